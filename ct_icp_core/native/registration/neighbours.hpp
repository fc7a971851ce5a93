// Exact k-nearest-neighbour search among the voxels around a point.
#pragma once

#include <vector>

#include "voxel_map.hpp"

namespace ct_icp {

constexpr int kMostNeighbours = 128;

// Owns its buffers, so a query allocates nothing. Use one per thread.
class NeighbourSearch {
public:
    // `reach` 1 searches 27 voxels, 2 searches 125.
    NeighbourSearch(const VoxelMap& map, int count, int reach);

    // Returns how many were found. They come in no order, and last until the next query.
    int Find(const Vector3d& query);
    // From the query to neighbour `i`.
    Vector3f Offset(int i) const { return {x_[i], y_[i], z_[i]}; }
    View ViewOf(int i) const { return views_[i]; }
    float SquaredDistance(int i) const { return squared_[i]; }

    struct Visit {
        Voxel step;
        VoxelMap::Block block;
    };

private:
    const VoxelMap& map_;
    int count_, reach_;
    std::vector<Visit> visits_;
    std::vector<float> x_, y_, z_, squared_;
    std::vector<View> views_;
    std::vector<int> kept_;
};

}  // namespace ct_icp
