// Exact k-nearest-neighbour search among the voxels around a point.
#pragma once

#include <vector>

#include "voxel_map.hpp"

namespace ct_icp {

constexpr int kMostNeighbours = 128;

// Offsets from the query, in no order. Each array is filled up to whole lanes with finite values.
struct Neighbours {
    const float *x, *y, *z, *squared;
    const View* views;
    int count;
};

// Owns its buffers, so a query allocates nothing. Use one per thread.
class NeighbourSearch {
public:
    // `reach` 1 searches 27 voxels, 2 searches 125.
    NeighbourSearch(const VoxelMap& map, int count, int reach);

    // Leaves the outer voxels out from now on.
    void Narrow() { reach_ = 1; }
    // Starts to fetch the memory that a later query will need.
    void Announce(const Vector3d& query) const;
    // The result lasts until the next query.
    Neighbours Find(const Vector3d& query);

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
