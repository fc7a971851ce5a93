// The ground that a path runs over, followed outwards from it. All is in a level frame.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

namespace ct_icp {

using Eigen::Vector3f;

class Ground {
public:
    // `points` are one per `voxel`. Whatever lies within `step` of the ground is part of it.
    Ground(const Vector3f* points, size_t count, const Vector3f* sensors, size_t sensor_count,
           float voxel, float step);

    // Above the ground. Beyond the cells, the nearest one's level holds.
    float Height(const Vector3f& point) const;

    // Whether the ray went through ground that other rays have hit, so that it must have bounced.
    bool IsMirrored(const Vector3f& sensor, const Vector3f& point) const;

private:
    int CellOf(const Vector3f& point) const;
    float SensorHeight(const Vector3f* points, size_t count, const Vector3f* sensors,
                       size_t sensor_count) const;
    bool Settle(int cell, float expected, float tolerance);
    void Spread(const Vector3f* sensors, size_t sensor_count);

    float cell_, step_, sensor_height_ = 0.0f;
    Eigen::Vector2f corner_;
    int columns_ = 0, rows_ = 0;
    std::vector<uint32_t> starts_;  // Of each cell's run in `heights_`. Both go once it is built.
    std::vector<float> heights_, levels_;
    std::vector<uint8_t> seen_;  // How many of a cell's points lie at its level.
};

}  // namespace ct_icp
