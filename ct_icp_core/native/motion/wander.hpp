// A twist that wanders at random, as one scan's knots see it. Each of the sensor's six axes is a
// Kalman filter of its own: metres along x, y and z, then radians about them.
#pragma once

#include <utility>
#include <vector>

#include "../registration/lie.hpp"

namespace ct_icp {

class Wander {
public:
    static constexpr int kMostKnots = 17;
    using Square = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, kMostKnots, kMostKnots>;
    using Column = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, kMostKnots, 1>;

    // The twist had this `variance` when it was last known, and gains `unrest` each second. The
    // scan ends `elapsed` seconds after that.
    Wander(const Vector6d& variance, const Vector6d& unrest, double elapsed, double duration,
           int segments);

    // At the scan's end, if the last pose were exact.
    Vector6d PoseVariance() const;
    Vector6d TwistVariance() const { return variance_ + time() * unrest_; }
    // The covariance of the two.
    Vector6d TwistByPose() const { return time() * variance_ + 0.5 * time() * time() * unrest_; }

    // Where a steady `twist` has the knots.
    std::vector<Matrix4d> Knots(const Matrix4d& end, const Vector6d& twist) const;
    // The inverse of the knots' covariance along the world's axes, if they wander `freedom` times
    // as much and also `slip` together by these variances.
    Eigen::MatrixXd Information(const Matrix4d& end, const Vector6d& freedom,
                                const Vector6d& slip) const;
    // The twist at the scan's end and its variance, once the `knots` are found, each with this
    // `noise`. It was expected to be `twist`, and to lead along `way` from the `last` pose.
    std::pair<Vector6d, Vector6d> Filtered(const Matrix4d& last, const Vector6d& way,
                                           const Vector6d& twist,
                                           const std::vector<Matrix4d>& knots, const Vector6d& slip,
                                           const Vector6d& noise) const;

private:
    double time() const { return times_[times_.size() - 1]; }
    Square Covariance(int axis) const;

    Vector6d variance_, unrest_;
    Column times_;  // of the knots
};

}  // namespace ct_icp
