// Grid sampling: one real point per voxel.
#pragma once

#include <cstdint>
#include <vector>

#include "lie.hpp"

namespace ct_icp {

struct Grid {
    float voxel_size, min_range, max_range;
};

// The indices of one point per voxel, among the finite points within the range limits.
// Which point stands for a voxel, and the order of the result, are pseudo-random but depend on
// the coordinates alone: drivers that order the same points differently give the same sample.
std::vector<uint32_t> GridSample(const Vector3f* points, size_t count, const Grid& grid,
                                 int threads);

}  // namespace ct_icp
