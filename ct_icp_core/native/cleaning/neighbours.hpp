// Counting marked points around other points.
#pragma once

#include <Eigen/Core>
#include <cstdint>

namespace ct_icp {

// For each of `places`, how many of `points` are in the eight cells around its nearest corner.
void CountAround(const Eigen::Vector3f* points, size_t count, const Eigen::Vector3f* places,
                 size_t place_count, float cell, uint32_t* counts);

}  // namespace ct_icp
