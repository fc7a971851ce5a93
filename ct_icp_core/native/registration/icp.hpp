// Elastic point-to-plane registration of keypoints to the map (the paper's equation 1).
#pragma once

#include <vector>

#include "degeneracy.hpp"
#include "priors.hpp"
#include "voxel_map.hpp"

namespace ct_icp {

// Lengths are in metres, angles in radians. Python fills in every field from the settings.
struct IcpOptions {
    MatchOptions match;
    int max_iterations = 0;
    double initial_scale = 0;  // of the robust loss, which narrows as the pose settles
    double final_scale = 0;
    double inlier_distance = 0;
    double stop_translation = 0;
    double stop_rotation = 0;
    double weak_below = 0;  // a direction that is held less is weak: see `Directions::held`
    int bend_segments = 0;  // `bend` is measured for this many, if they are more than one
    Vector3d up = Vector3d::UnitZ();  // roughly, in the map's frame
};

struct IcpResult {
    std::vector<Matrix4d> knots;
    int iterations = 0;
    bool converged = false;
    int matches = 0;    // keypoints with a surface nearby; 0 if they were too few to solve with
    int inliers = 0;    // those that lie on it
    double weight = 0;  // the sum of the residuals' weights
    double rms = 0;     // of the weighted residuals
    double noise = 0;   // the thickness of the map's clean surfaces
    double bend = 0;    // what one straight segment misses of the motion, RMS at the points
    Eigen::MatrixXd data_hessian, prior_hessian;
    Eigen::VectorXd data_gradient;  // at `knots`: how the points pull against the prior
    // Weighted sums of normal * normal': how firmly these keypoints hold each direction.
    Matrix3d matched_normals = Matrix3d::Zero();
    Matrix3d inlier_normals = Matrix3d::Zero();
    Vector3d ground = Vector3d::Zero();  // the weighted sum of the normals that are near `up`
    Directions directions;
};

IcpResult Register(const VoxelMap& map, const TimedPoints& keypoints, Sweep sweep,
                   const Prior& prior, const IcpOptions& options);

}  // namespace ct_icp
