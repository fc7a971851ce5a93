// The least-squares problem around the current sweep.
#pragma once

#include <vector>

#include "matches.hpp"
#include "priors.hpp"

namespace ct_icp {

struct NormalEquations {
    Eigen::MatrixXd hessian;
    Eigen::VectorXd gradient;
    double weight = 0, cost = 0;
    int matches = 0;

    explicit NormalEquations(int unknowns)
        : hessian(Eigen::MatrixXd::Zero(unknowns, unknowns)),
          gradient(Eigen::VectorXd::Zero(unknowns)) {}
};

// Point-to-plane distances under a robust loss that is `scale` wide. Points beyond 1 / `per_sight`
// from the sensor fade out.
NormalEquations DataEquations(const std::vector<Matches>& matches, const Sweep& sweep, double scale,
                              double per_sight);

NormalEquations PriorEquations(const Prior& prior, const Sweep& sweep);

// The step to the least cost of the two together.
Eigen::VectorXd Solve(const NormalEquations& data, const NormalEquations& prior);

// How far the best sweep of this many segments moves the points off the best straight one, along
// their normals: the RMS in metres.
double Bend(const NormalEquations& data, const Sweep& sweep);

}  // namespace ct_icp
