// The voxels that rays cross, in layers that follow the ground.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

namespace ct_icp {

// Each vector is a row and a column in pixels, and z in metres.
struct Rays {
    const Eigen::Vector3f *starts, *strides;
    const uint16_t* bits;
    size_t count;
};

struct Layers {
    const float* levels;  // The ground's z at each pixel.
    int rows, columns;
    float thickness;
    int count;
};

// Fills `crossed`, layer by layer, with the bits of the rays through each voxel. The first
// `going[k]` rays take step k. Of those that reach one voxel at the same step, the last counts.
void TraceRays(const Rays& rays, const std::vector<size_t>& going, const Layers& layers,
               uint16_t* crossed);

}  // namespace ct_icp
