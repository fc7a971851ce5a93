// Elastic point-to-plane registration of keypoints to the map (the paper's equation 1).
#pragma once

#include <vector>

#include "priors.hpp"
#include "voxel_map.hpp"

namespace ct_icp {

// Lengths are in metres, angles in radians. Python fills in every field from the settings.
struct IcpOptions {
    int neighbours = 0;
    int min_neighbours = 0;
    int reach = 0;
    int max_iterations = 0;
    int threads = 0;
    double initial_scale = 0;  // of the robust loss, which narrows as the pose settles
    double final_scale = 0;
    double inlier_distance = 0;
    double stop_translation = 0;
    double stop_rotation = 0;
};

struct IcpResult {
    Matrix4d begin, end;
    int iterations = 0;
    bool converged = false;
    int matches = 0;    // keypoints with a surface nearby
    int inliers = 0;    // those that lie on it
    double weight = 0;  // the sum of the residuals' weights
    double rms = 0;     // of the weighted residuals
    Matrix12d data_hessian = Matrix12d::Zero();
    Matrix12d prior_hessian = Matrix12d::Zero();
    // Weighted sums of normal * normal': how firmly these keypoints hold each direction.
    Matrix3d matched_normals = Matrix3d::Zero();
    Matrix3d inlier_normals = Matrix3d::Zero();
};

IcpResult Register(const VoxelMap& map, const std::vector<TimedPoint>& keypoints, ElasticPose pose,
                   const Priors& priors, const IcpOptions& options);

}  // namespace ct_icp
