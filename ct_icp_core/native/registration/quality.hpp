// How firmly a registration holds its pose.
#pragma once

#include <optional>
#include <utility>

#include "icp.hpp"

namespace ct_icp {

// The inliers' weight, as the geometric mean over the three directions, and their share of the
// matches along the direction that has the least. Each direction gets `slack` of the total weight.
std::pair<double, double> Firmness(const IcpResult& result, double slack);

// 6 x 6, or nothing where the pose is not determined.
std::optional<Eigen::MatrixXd> EndCovariance(const IcpResult& result, double data_variance,
                                             double prior_variance);

}  // namespace ct_icp
