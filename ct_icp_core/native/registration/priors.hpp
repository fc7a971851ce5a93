// What is expected of a scan's motion before its points are seen. One Gaussian over all knots holds
// the paper's C_loc and C_vel, their twins for rotation, and the ties between segments.
#pragma once

#include "sweep.hpp"

namespace ct_icp {

struct Prior {
    std::vector<Matrix4d> knots;
    // On the scale of the points' weights, with rows ordered as a step of the sweep.
    Eigen::MatrixXd information;

    // The step that leads from the expected knots to those of `sweep`.
    Eigen::VectorXd Residual(const Sweep& sweep) const {
        const std::vector<Matrix4d> found = sweep.Knots();
        Eigen::VectorXd residual(sweep.unknowns());
        for (size_t i = 0; i < found.size(); ++i) {
            residual.segment<6>(6 * i) = Difference(found[i], knots[i]);
        }
        return residual;
    }
};

}  // namespace ct_icp
