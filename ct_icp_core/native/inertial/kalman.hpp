// The two steps of the Kalman filter that every scan takes.
#pragma once

#include <tuple>

#include "strapdown.hpp"

namespace ct_icp {

constexpr int kJointSize = kStateSize + 12;

using Covariance = Eigen::Matrix<double, kStateSize, kStateSize, Eigen::RowMajor>;
// Of the state, then of the scan's two knots.
using Joint = Eigen::Matrix<double, kJointSize, kJointSize, Eigen::RowMajor>;
using JointStep = Eigen::Matrix<double, kJointSize, 1>;

// Along the `course` from `state`. Each part gains its variance in `walk`, and the local map turns
// by the variance `map_drift` per metre, and gravity in it with it.
Joint Propagate(const Course& course, const State& state,
                const Eigen::Ref<const Covariance>& covariance, const State& walk,
                double map_drift);

// Given a scan's `information` and `gradient` at the two knots that it found, and the covariance
// of what it is always `biased` by. Returns the squared Mahalanobis distance too, which is
// infinite if the numbers are unsound.
std::tuple<Joint, JointStep, double> Update(const Course& course,
                                            const Eigen::Ref<const Joint>& joint,
                                            const Matrix4d& begin, const Matrix4d& end,
                                            const Matrix12d& information, const Vector12d& gradient,
                                            const Matrix12d& biased);

// The inverse of the knots' covariance, if they also `slip` together and each has some `slack`.
Matrix12d KnotsInformation(const Eigen::Ref<const Joint>& joint, const Vector6d& slip,
                           const Vector6d& slack);

}  // namespace ct_icp
