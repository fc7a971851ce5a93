#include "rays.hpp"

#include <algorithm>

#include "../registration/simd.hpp"

namespace ct_icp {
namespace {

// Zero for what is not a number.
int Within(float value, int last) {
    const float most = static_cast<float>(last), positive = value > 0.0f ? value : 0.0f;
    return static_cast<int>(positive < most ? positive : most);
}

// The voxel of each of the first rays, or the one after the last if it is in no layer.
void Locate(const Eigen::ArrayX3f& places, size_t count, const Layers layers,
            int* __restrict voxels) {
    const float *rows = places.col(0).data(), *columns = places.col(1).data();
    const float* z = places.col(2).data();
    const int pixels = layers.rows * layers.columns;
    for (size_t i = 0; i < count; ++i) {
        const int pixel = Within(rows[i], layers.rows - 1) * layers.columns +
                          Within(columns[i], layers.columns - 1);
        const float height = (z[i] - layers.levels[pixel]) / layers.thickness + 1.0f;
        const uint32_t voxel = (Within(height, layers.count + 1) - 1) * pixels + pixel;
        voxels[i] = std::min<uint32_t>(voxel, layers.count * pixels);
    }
}

}  // namespace

void TraceRays(const Rays& rays, const std::vector<size_t>& going, const Layers& layers,
               uint16_t* crossed) {
    Eigen::ArrayX3f places(rays.count, 3), strides(rays.count, 3);
    for (size_t i = 0; i < rays.count; ++i) {
        places.row(i) = rays.starts[i];
        strides.row(i) = rays.strides[i];
    }
    std::vector<uint16_t> found(layers.count * layers.rows * layers.columns + 1);
    std::vector<uint16_t> joined(rays.count);
    std::vector<int> voxels(rays.count);
    for (const size_t count : going) {
        Vectorised([&] { Locate(places, count, layers, voxels.data()); });
        for (size_t i = 0; i < count; ++i) joined[i] = found[voxels[i]] | rays.bits[i];
        for (size_t i = 0; i < count; ++i) found[voxels[i]] = joined[i];
        places.topRows(count) += strides.topRows(count);
    }
    std::copy(found.begin(), found.end() - 1, crossed);
}

}  // namespace ct_icp
