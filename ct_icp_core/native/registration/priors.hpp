// The constraints that tie a scan's motion to the one before (the paper's C_loc and C_vel, and
// their twins for rotation), and each of its segments to the next.
#pragma once

#include "sweep.hpp"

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
    double straightness = 0;  // on the change in travel from one segment to the next
    double even_turn = 0;     // the same for rotation
};

// Weighted 3-vectors in the order of the weights above: five, then two for each inner knot.
struct PriorTerms {
    Eigen::VectorXd residual;
    Eigen::MatrixXd jacobian;
};

inline PriorTerms LinearisePriors(const Priors& priors, const Sweep& sweep) {
    const int count = sweep.size(), last = 6 * count, rows = 9 + 6 * count;
    PriorTerms terms{Eigen::VectorXd(rows), Eigen::MatrixXd::Zero(rows, sweep.unknowns())};
    int row = 0;
    const auto add_travel = [&](int from, int to, double factor) {
        terms.jacobian.block<3, 3>(row, from).diagonal().array() -= factor;
        terms.jacobian.block<3, 3>(row, to).diagonal().array() += factor;
    };
    const auto add_turn = [&](const Vector3d& turn, int from, int to, double factor) {
        const Matrix3d by_end = factor * LeftJacobian(turn).inverse();
        terms.jacobian.block<3, 3>(row, from + 3) -= by_end.transpose();
        terms.jacobian.block<3, 3>(row, to + 3) += by_end;
    };
    const auto finish = [&](const Vector3d& residual, double weight) {
        terms.residual.segment<3>(row) = std::sqrt(weight) * residual;
        terms.jacobian.middleRows<3>(row) *= std::sqrt(weight);
        row += 3;
    };

    const ElasticPose pose = sweep.Chord(), expected(priors.begin, priors.end);
    terms.jacobian.block<3, 3>(row, 0).setIdentity();
    finish(pose.begin().translation() - expected.begin().translation(), priors.location);
    const Vector3d tilt = Log(pose.begin().linear() * expected.begin().linear().transpose());
    terms.jacobian.block<3, 3>(row, 3) = LeftJacobian(tilt).inverse();
    finish(tilt, priors.orientation);
    add_travel(0, last, 1);
    finish(pose.travel() - expected.travel(), priors.velocity);
    add_turn(pose.turn(), 0, last, 1);
    finish(pose.turn() - expected.turn(), priors.angular_velocity);
    add_travel(0, last, 1);
    finish(pose.travel(), priors.small_velocity);

    // Scaled so that a steady acceleration costs the same whatever the number of segments.
    const double rate = count * std::sqrt(count);
    for (int i = 1; i < count; ++i) {
        const ElasticPose &before = sweep[i - 1], &after = sweep[i];
        add_travel(6 * i, 6 * i + 6, rate);
        add_travel(6 * i - 6, 6 * i, -rate);
        finish(rate * (after.travel() - before.travel()), priors.straightness);
        add_turn(after.turn(), 6 * i, 6 * i + 6, rate);
        add_turn(before.turn(), 6 * i - 6, 6 * i, -rate);
        finish(rate * (after.turn() - before.turn()), priors.even_turn);
    }
    return terms;
}

}  // namespace ct_icp
