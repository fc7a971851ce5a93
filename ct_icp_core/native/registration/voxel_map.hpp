// The local map: a sparse grid whose voxels each hold a few well-spaced points.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "triple.hpp"
#include "voxel_index.hpp"

namespace ct_icp {

// The direction from a map point to the sensor that saw it, in five bits an axis.
inline Ints PackedViews(const Triple& towards) {
    const Floats scale = 15 / Sqrt(towards.SquaredNorm() + 1e-20f);
    const auto part = [&](const Floats& v) { return Floor(scale * v + 15.5f); };
    return part(towards.x) | part(towards.y) << 5 | part(towards.z) << 10;
}

inline Triple UnpackedViews(const Ints& views) {
    const auto part = [&](int shift) { return ToFloats(views >> shift & 31) * (1.f / 15) - 1; };
    return {part(0), part(5), part(10)};
}

class VoxelMap {
public:
    // A point is kept as so many steps along each side of its voxel, from the lowest corner.
    static constexpr int kSteps = 1 << 16;

    // A vector's worth of points in one cache line, as a search is bound by memory.
    struct alignas(64) Group {
        Ints xy, z_view;

        Triple Steps() const {
            constexpr int kLow = kSteps - 1;
            return {ToFloats(xy & kLow), ToFloats(xy >> 16 & kLow), ToFloats(z_view & kLow)};
        }
        Ints Views() const { return z_view >> 16; }
    };

    // One voxel's points.
    struct Block {
        const Group* groups;
        int count;

        Vector3f Steps(int i) const {
            const uint32_t xy = groups[i / kLanes].xy[i % kLanes];
            return Vector3f(xy % kSteps, xy / kSteps,
                            groups[i / kLanes].z_view[i % kLanes] % kSteps);
        }
        // Beyond the last it gives that again, which costs less than a branch on the count.
        const Group& GroupOf(int i) const {
            return groups[static_cast<unsigned>(std::max(std::min(i, count - 1), 0)) / kLanes];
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
    std::vector<std::pair<Voxel, Block>> Voxels() const;

    const VoxelIndex& index() const { return index_; }
    Block BlockOf(Cell cell) const {
        return {&groups_[size_t{cell.slot()} * per_voxel_], cell.count()};
    }
    void Prefetch(const Block& block) const {
        for (const int i : {0, block.count / 2, block.count}) StartFetching(&block.GroupOf(i));
    }
    // False for NaN, and for coordinates that no voxel can be numbered for.
    bool Covers(const Vector3d& point) const {
        return (point.array().abs() < 1e9 * voxel_size_).all();
    }
    Voxel VoxelAt(const Vector3d& point) const { return VoxelOf(point / voxel_size_); }
    Vector3d Corner(const Voxel& voxel) const { return voxel.cast<double>() * voxel_size_; }

    double voxel_size() const { return voxel_size_; }
    float step() const { return static_cast<float>(voxel_size_ / kSteps); }
    int stride() const { return per_voxel_ * kLanes; }
    size_t voxel_count() const { return groups_.size() / per_voxel_ - 1 - free_slots_.size(); }

private:
    struct Newcomers;

    // Lines up the `given` lanes. They are `at` so many voxels from the lowest corner of `base`.
    void LineUp(const Voxel& base, const Triple& at, const Ints& views, const Ints& given,
                Newcomers& newcomers);
    void Admit(Newcomers& newcomers);
    uint32_t NewSlot();

    double voxel_size_;
    int capacity_, per_voxel_;
    float squared_spacing_;  // in steps
    VoxelIndex index_;
    LargeVector<Group> groups_;  // `per_voxel_` for each slot; the first is that of empty voxels
    std::vector<uint32_t> free_slots_;
};

}  // namespace ct_icp
