// How firmly a registration holds its pose.
#pragma once

#include <optional>
#include <utility>

#include "icp.hpp"

namespace ct_icp {

// The inliers' weight, as the geometric mean over the three directions, and their share of the
// matches along the direction that has the least. Each direction gets `slack` of the total weight.
std::pair<double, double> Firmness(const IcpResult& result, double slack);

// The share of the inliers' weight along each of their normals' principal axes, ascending, and
// those axes as columns.
std::pair<Vector3d, Matrix3d> InlierAxes(const IcpResult& result);

// 6 x 6, or nothing where the pose is not determined.
std::optional<Eigen::MatrixXd> EndCovariance(const IcpResult& result, double data_variance,
                                             double prior_variance);

}  // namespace ct_icp
