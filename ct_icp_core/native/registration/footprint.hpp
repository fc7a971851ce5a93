// Where there are no walls, the footprints of trees and bushes place a scan on open ground. Their
// leaves are no surfaces, but their density from above stays put.
#pragma once

#include <vector>

#include "lie.hpp"

namespace ct_icp {

struct Footing {
    // The step from the given pose to the likeliest: a shift, and a turn about the world's axes.
    Vector6d step = Vector6d::Zero();
    // The inverse of its covariance. It says nothing of height and tilt.
    Matrix6d information = Matrix6d::Zero();
};

// Those of a scan's `points` that stand upright when the sensor is at `pose`.
std::vector<Vector3f> UprightPoints(const std::vector<Vector3f>& points, const Matrix4d& pose,
                                    const Vector3d& up, double cell);

// `feet` are a scan's upright points, and `known` those of earlier scans. Both are in the frame of
// the sensor at `pose`, which is within about a `cell` of the truth.
Footing MatchFootprints(const std::vector<Vector3f>& known, const std::vector<Vector3f>& feet,
                        const Matrix4d& pose, const Vector3d& up, double cell);

}  // namespace ct_icp
