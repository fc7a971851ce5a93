// The local map: a sparse grid whose voxels each hold a few well-spaced points.
#pragma once

#include <algorithm>
#include <vector>

#include "large_pages.hpp"
#include "lie.hpp"
#include "simd.hpp"
#include "voxel_table.hpp"

namespace ct_icp {

// The direction from a map point to the sensor that saw it: a byte an axis, x the lowest.
struct View {
    static constexpr int kZero = 127;
    int32_t bytes;

    static View Towards(const Vector3f& sensor) {
        const Voxel unit = (kZero * sensor.normalized()).cast<int>().array() + kZero;
        return {unit.x() | unit.y() << 8 | unit.z() << 16};
    }
};

class VoxelMap {
public:
    // An unused slot holds this coordinate, so that whole vectors can be measured unmasked.
    static constexpr float kNowhere = 1e15f;

    // A vector's worth of points in two cache lines, so that a sparse voxel is quick to fetch.
    // They are relative to their voxel's lowest corner: float32 is exact enough anywhere.
    struct alignas(64) Group {
        float x[kLanes], y[kLanes], z[kLanes];
        View views[kLanes];
    };

    // One voxel's points.
    struct Block {
        const Group* groups;
        int count;

        const Group& GroupOf(int i) const { return groups[i / kLanes]; }
        Vector3f Point(int i) const {
            const Group& group = GroupOf(i);
            return {group.x[i % kLanes], group.y[i % kLanes], group.z[i % kLanes]};
        }
    };

    VoxelMap(double voxel_size, int capacity, double spacing);

    // Adds each point unless its voxel is full or holds another within the spacing.
    void Insert(const Vector3f* points, size_t count, const Eigen::Isometry3d& map_from_sensor);
    // Adds another map's points, such as one of another resolution.
    void Absorb(const VoxelMap& other);
    // Drops the voxels whose centre is farther than `radius` from `centre`.
    void Evict(const Vector3d& centre, double radius);
    std::vector<Vector3d> Points() const;
    // Calls `visit` with each point's offset from `origin`.
    template <typename Visit>
    void ForEachPoint(const Vector3d& origin, const Visit& visit) const {
        for (size_t index = 0; index < voxels_.size(); ++index) {
            const Block block = BlockAt(index);
            const Vector3f corner = (Corner(voxels_[index]) - origin).cast<float>();
            for (int i = 0; i < block.count; ++i) {
                visit(corner + block.Point(i));
            }
        }
    }

    // A search is bound by memory, so it announces its voxels, then looks them up, then reads.
    void Announce(const Voxel& voxel) const { table_.Prefetch(KeyOf(voxel)); }
    Block At(const Voxel& voxel) const {
        const uint32_t index = table_.Find(KeyOf(voxel));
        if (index == VoxelTable::kAbsent) return {};
        const Block block = BlockAt(index);
        Prefetch(block);
        return block;
    }
    // False for NaN, and for coordinates that no voxel can be numbered for.
    bool Covers(const Vector3d& point) const {
        return (point.array().abs() < 1e9 * voxel_size_).all();
    }
    Voxel VoxelAt(const Vector3d& point) const { return VoxelOf(point / voxel_size_); }
    Vector3d Corner(const Voxel& voxel) const { return voxel.cast<double>() * voxel_size_; }

    double voxel_size() const { return voxel_size_; }
    int stride() const { return per_voxel_ * kLanes; }
    size_t voxel_count() const { return voxels_.size(); }

private:
    // The index of a voxel, which is created if need be.
    size_t Open(const Voxel& voxel);
    bool Admits(size_t index, const Vector3f& local) const;
    void Add(size_t index, const Vector3f& local, View view);

    void Prefetch(const Block& block) const {
        // Some are fetched twice, which costs less than a branch on the count.
        const int last = std::max(block.count - 1, 0);
        for (const int i : {0, last / 2, last}) {
            StartFetching(block.GroupOf(i).x);
            StartFetching(block.GroupOf(i).z);
        }
    }
    Block BlockAt(size_t index) const { return {&groups_[index * per_voxel_], counts_[index]}; }

    double voxel_size_;
    int capacity_, per_voxel_;
    float squared_spacing_;
    VoxelTable table_;
    std::vector<Voxel> voxels_;
    std::vector<uint8_t> counts_;
    LargeVector<Group> groups_;  // `per_voxel_` for each voxel
};

}  // namespace ct_icp
