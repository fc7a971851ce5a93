#include "voxel_map.hpp"

#include <algorithm>
#include <stdexcept>

#include "simd.hpp"

namespace ct_icp {
namespace {

bool Crowded(const VoxelMap::Block& block, const Vector3f& point, float squared) {
    Ints close{};
    for (int i = 0; i < block.count; i += kLanes) {
        const Floats x = LanesAt(block.x + i) - point.x(), y = LanesAt(block.y + i) - point.y(),
                     z = LanesAt(block.z + i) - point.z();
        close |= x * x + y * y + z * z < squared;
    }
    return Sum(close) != 0;
}

int CheckedCapacity(double voxel_size, int capacity) {
    if (!(voxel_size > 0 && voxel_size <= 1e6) || capacity < 1 || capacity > 255) {
        throw std::invalid_argument("a voxel needs a size up to 1e6 and room for 1 to 255 points");
    }
    return capacity;
}

}  // namespace

VoxelMap::VoxelMap(double voxel_size, int capacity, double spacing)
    : voxel_size_(voxel_size),
      capacity_(CheckedCapacity(voxel_size, capacity)),
      stride_(WholeLanes(capacity_)),
      squared_spacing_(static_cast<float>(spacing * spacing)) {}

void VoxelMap::Insert(const Vector3f* points, size_t count,
                      const Eigen::Isometry3d& map_from_sensor) {
    // In batches, so that the memory of many points is fetched at once.
    constexpr size_t kBatch = 32;
    struct {
        Vector3d point, lever;
        Voxel voxel;
        size_t index;
    } batch[kBatch];
    size_t next = 0;
    const auto insert_batch = [&] {
        size_t size = 0;
        for (; size < kBatch && next < count; ++next) {
            auto& item = batch[size];
            item.lever = map_from_sensor.linear() * points[next].cast<double>();
            item.point = map_from_sensor.translation() + item.lever;
            if (!Covers(item.point)) continue;
            Announce(item.voxel = VoxelAt(item.point));
            ++size;
        }
        for (size_t i = 0; i < size; ++i) {
            const size_t index = batch[i].index = Open(batch[i].voxel);
            if (counts_[index] < capacity_) Prefetch(BlockAt(index));
        }
        for (size_t i = 0; i < size; ++i) {
            const auto& item = batch[i];
            const Vector3f local = (item.point - Corner(item.voxel)).cast<float>();
            if (!Admits(item.index, local)) continue;
            Add(item.index, local, View::Towards(-item.lever.cast<float>()));
        }
    };
    while (next < count) Vectorised(insert_batch);
}

size_t VoxelMap::Open(const Voxel& voxel) {
    const size_t index = table_.FindOrAdd(KeyOf(voxel), static_cast<uint32_t>(voxels_.size()));
    if (index == voxels_.size()) {
        voxels_.push_back(voxel);
        counts_.push_back(0);
        views_.resize(views_.size() + stride_);
        coordinates_.resize(coordinates_.size() + 3 * stride_, kNowhere);
    }
    return index;
}

bool VoxelMap::Admits(size_t index, const Vector3f& local) const {
    return counts_[index] < capacity_ && !Crowded(BlockAt(index), local, squared_spacing_);
}

void VoxelMap::Add(size_t index, const Vector3f& local, View view) {
    views_[index * stride_ + counts_[index]] = view;
    float* slot = &coordinates_[index * 3 * stride_ + counts_[index]++];
    for (int axis = 0; axis < 3; ++axis) slot[axis * stride_] = local[axis];
}

void VoxelMap::Absorb(const VoxelMap& other) {
    // One point of every voxel at a time, or a coarser voxel would fill up from one corner.
    for (int i = 0; i < other.capacity_; ++i) {
        for (size_t index = 0; index < other.voxels_.size(); ++index) {
            if (i >= other.counts_[index]) continue;
            const Block block = other.BlockAt(index);
            const Vector3d local(block.x[i], block.y[i], block.z[i]);
            const Vector3d point = other.Corner(other.voxels_[index]) + local;
            if (!Covers(point)) continue;
            const Voxel voxel = VoxelAt(point);
            const Vector3f moved = (point - Corner(voxel)).cast<float>();
            const size_t target = Open(voxel);
            if (Admits(target, moved)) Add(target, moved, block.views[i]);
        }
    }
}

void VoxelMap::Evict(const Vector3d& centre, double radius) {
    const Vector3d corner = centre - Vector3d::Constant(0.5 * voxel_size_);
    const size_t floats = 3 * stride_;
    size_t size = voxels_.size();
    for (size_t i = size; i-- > 0;) {
        if ((Corner(voxels_[i]) - corner).squaredNorm() <= radius * radius || i == --size) continue;
        voxels_[i] = voxels_[size];
        counts_[i] = counts_[size];
        std::copy_n(&views_[size * stride_], stride_, &views_[i * stride_]);
        std::copy_n(&coordinates_[size * floats], floats, &coordinates_[i * floats]);
    }
    if (size == voxels_.size()) return;
    voxels_.resize(size);
    counts_.resize(size);
    views_.resize(size * stride_);
    coordinates_.resize(size * floats);
    table_.Clear();
    for (uint32_t i = 0; i < size; ++i) table_.FindOrAdd(KeyOf(voxels_[i]), i);
}

std::vector<Vector3d> VoxelMap::Points() const {
    std::vector<Vector3d> points;
    for (size_t index = 0; index < voxels_.size(); ++index) {
        const Block block = BlockAt(index);
        const Vector3d corner = Corner(voxels_[index]);
        for (int i = 0; i < block.count; ++i) {
            points.push_back(corner + Vector3d(block.x[i], block.y[i], block.z[i]));
        }
    }
    return points;
}

}  // namespace ct_icp
