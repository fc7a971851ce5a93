// The nearest map points to each of a vector's worth of queries.
#pragma once

#include <memory>

#include "voxel_map.hpp"

namespace ct_icp {

constexpr int kMostNeighbours = 128;

// Each lane has its own query's, in no order. Beyond its count, a lane holds finite values.
struct Neighbours {
    Ints counts;
    struct {
        Triple offset;  // from the query
        Ints views;
    } at[kMostNeighbours + kMostNeighbours / 10];
};

// It looks in the eight voxels around a query's nearest corner. Where those hold too few points, it
// takes the 27 around the query, and so on out to `reach`: 1 for 27 voxels, 2 for 125.
// Of these it finds the nearest `count`, give or take a tenth. Use one per thread.
class NeighbourSearch {
public:
    NeighbourSearch(const VoxelMap& map, int count, int reach);
    ~NeighbourSearch();
    static void Check(int count, int reach);

    // A search is bound by memory, so three vectors of queries are under way at once. This takes
    // the next, if any, which are from `origin`, and answers those of two calls ago.
    static constexpr int kDelay = 2;
    const Neighbours& Advance(const Vector3d& origin, const Triple* queries);

    // No query gets more.
    int most() const { return count_ + count_ / 10; }

private:
    struct Candidates;
    struct Stage;

    void Locate(const Vector3d& origin, const Triple& queries, Stage& stage) const;
    void Answer(const Stage& stage, int lane);

    const VoxelMap& map_;
    int count_, reach_;
    std::unique_ptr<Candidates> candidates_;
    std::unique_ptr<Stage[]> stages_;
    size_t calls_ = 0;
    Neighbours found_;
};

}  // namespace ct_icp
