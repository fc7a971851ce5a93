// Which voxels of a map hold points: bricks of 4 x 4 x 4 cells, found through a small hash table.
#pragma once

#include <vector>

#include "voxel_table.hpp"

namespace ct_icp {

// Where a voxel's points are, and how many. All zero for a voxel that has none.
struct Cell {
    uint32_t bits = 0;

    uint32_t slot() const { return bits >> 8; }
    int count() const { return bits & 0xFF; }
};

// Neighbours mostly share a brick, and even a cache line, where a table of voxels would scatter
// them.
class VoxelIndex {
public:
    static constexpr int kSide = 4;

    struct alignas(64) Brick {
        Cell cells[kSide * kSide * kSide];
    };

    static int BrickOf(int coordinate) { return coordinate >> 2; }
    static int CellOf(int x, int y, int z) { return (x & 3) << 4 | (y & 3) << 2 | (z & 3); }
    static Voxel VoxelOf(const Voxel& corner, int cell) {
        return corner + Voxel(cell >> 4, cell >> 2 & 3, cell & 3);
    }

    // By the brick's own coordinates. One that is absent reads as empty.
    const Brick& Find(int x, int y, int z) const {
        return bricks_[table_.Find(KeyOf(x, y, z)) + 1];
    }

    // The number of a voxel's cell, whose brick is created if need be.
    size_t Open(const Voxel& voxel) {
        const Voxel brick(BrickOf(voxel.x()), BrickOf(voxel.y()), BrickOf(voxel.z()));
        const uint32_t index =
            table_.FindOrAdd(KeyOf(brick), static_cast<uint32_t>(corners_.size()));
        if (index == corners_.size()) {
            corners_.push_back(kSide * brick);
            bricks_.emplace_back();
        }
        return (index + size_t{1}) << 6 | CellOf(voxel.x(), voxel.y(), voxel.z());
    }
    Cell& operator[](size_t number) { return bricks_[number >> 6].cells[number & 63]; }

    // Calls `visit` with each brick's lowest voxel, and the brick.
    template <typename Visit>
    void ForEachBrick(const Visit& visit) const {
        for (size_t i = 0; i < corners_.size(); ++i) visit(corners_[i], bricks_[i + 1]);
    }

    // The same, but `keep` may change the brick, and says whether it stays.
    template <typename Keep>
    void Sweep(const Keep& keep) {
        for (size_t i = corners_.size(); i-- > 0;) {
            if (keep(corners_[i], bricks_[i + 1])) continue;
            corners_[i] = corners_.back(), bricks_[i + 1] = bricks_.back();
            corners_.pop_back(), bricks_.pop_back();
        }
        table_.Clear();
        for (uint32_t i = 0; i < corners_.size(); ++i) {
            table_.FindOrAdd(KeyOf(corners_[i] / kSide), i);
        }
    }

private:
    VoxelTable table_{0, 8};
    std::vector<Voxel> corners_;
    // The first stays empty. The table's index for an absent brick wraps round to it.
    LargeVector<Brick> bricks_ = LargeVector<Brick>(1);
};

}  // namespace ct_icp
