// The constraints that tie a scan's motion to the one before (the paper's C_loc and C_vel, and
// their twins for rotation).
#pragma once

#include "elastic_pose.hpp"

namespace ct_icp {

struct Priors {
    Matrix4d begin = Matrix4d::Identity();  // the expected poses
    Matrix4d end = Matrix4d::Identity();
    // Weights per matched keypoint, on metres and radians.
    double location = 0;
    double orientation = 0;
    double velocity = 0;
    double angular_velocity = 0;
    double small_velocity = 0;
};

// Five weighted 3-vectors, in the order of the weights above.
struct PriorTerms {
    Eigen::Matrix<double, 15, 1> residual;
    Eigen::Matrix<double, 15, 12> jacobian = Eigen::Matrix<double, 15, 12>::Zero();
};

inline PriorTerms LinearisePriors(const Priors& priors, const ElasticPose& pose) {
    const ElasticPose expected(priors.begin, priors.end);
    const Vector3d tilt = Log(pose.begin().linear() * expected.begin().linear().transpose());
    const Matrix3d turn_by_end = LeftJacobian(pose.turn()).inverse();

    PriorTerms terms;
    terms.residual << pose.begin().translation() - expected.begin().translation(), tilt,
        pose.travel() - expected.travel(), pose.turn() - expected.turn(), pose.travel();
    terms.jacobian.block<3, 3>(0, 0).setIdentity();
    terms.jacobian.block<3, 3>(3, 3) = LeftJacobian(tilt).inverse();
    terms.jacobian.block<3, 3>(9, 3) = -turn_by_end.transpose();
    terms.jacobian.block<3, 3>(9, 9) = turn_by_end;
    for (const int row : {6, 12}) {
        terms.jacobian.block<3, 3>(row, 0) = -Matrix3d::Identity();
        terms.jacobian.block<3, 3>(row, 6).setIdentity();
    }

    const double weights[] = {priors.location, priors.orientation, priors.velocity,
                              priors.angular_velocity, priors.small_velocity};
    for (int i = 0; i < 5; ++i) {
        terms.residual.segment<3>(3 * i) *= std::sqrt(weights[i]);
        terms.jacobian.middleRows<3>(3 * i) *= std::sqrt(weights[i]);
    }
    return terms;
}

}  // namespace ct_icp
