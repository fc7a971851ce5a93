#include "voxel_map.hpp"

#include <algorithm>
#include <stdexcept>

#include "simd.hpp"

namespace ct_icp {
namespace {

bool Crowded(const VoxelMap::Block& block, const Vector3f& point, float squared) {
    Ints close{};
    for (int i = 0; i < block.count; i += kLanes) {
        const VoxelMap::Group& group = block.GroupOf(i);
        const Floats x = LanesAt(group.x) - point.x(), y = LanesAt(group.y) - point.y(),
                     z = LanesAt(group.z) - point.z();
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
      per_voxel_(WholeLanes(capacity_) / kLanes),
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
        Group empty{};
        for (float* values : {empty.x, empty.y, empty.z}) std::fill_n(values, kLanes, kNowhere);
        groups_.resize(groups_.size() + per_voxel_, empty);
    }
    return index;
}

bool VoxelMap::Admits(size_t index, const Vector3f& local) const {
    return counts_[index] < capacity_ && !Crowded(BlockAt(index), local, squared_spacing_);
}

void VoxelMap::Add(size_t index, const Vector3f& local, View view) {
    Group& group = groups_[index * per_voxel_ + counts_[index] / kLanes];
    const int lane = counts_[index]++ % kLanes;
    group.x[lane] = local.x(), group.y[lane] = local.y(), group.z[lane] = local.z();
    group.views[lane] = view;
}

void VoxelMap::Absorb(const VoxelMap& other) {
    // One point of every voxel at a time, or a coarser voxel would fill up from one corner.
    for (int i = 0; i < other.capacity_; ++i) {
        for (size_t index = 0; index < other.voxels_.size(); ++index) {
            if (i >= other.counts_[index]) continue;
            const Block block = other.BlockAt(index);
            const Vector3d local = block.Point(i).cast<double>();
            const Vector3d point = other.Corner(other.voxels_[index]) + local;
            if (!Covers(point)) continue;
            const Voxel voxel = VoxelAt(point);
            const Vector3f moved = (point - Corner(voxel)).cast<float>();
            const size_t target = Open(voxel);
            if (Admits(target, moved)) Add(target, moved, block.GroupOf(i).views[i % kLanes]);
        }
    }
}

void VoxelMap::Evict(const Vector3d& centre, double radius) {
    const Vector3d corner = centre - Vector3d::Constant(0.5 * voxel_size_);
    size_t size = voxels_.size();
    for (size_t i = size; i-- > 0;) {
        if ((Corner(voxels_[i]) - corner).squaredNorm() <= radius * radius || i == --size) continue;
        voxels_[i] = voxels_[size];
        counts_[i] = counts_[size];
        std::copy_n(&groups_[size * per_voxel_], per_voxel_, &groups_[i * per_voxel_]);
    }
    if (size == voxels_.size()) return;
    voxels_.resize(size);
    counts_.resize(size);
    groups_.resize(size * per_voxel_);
    table_.Clear();
    for (uint32_t i = 0; i < size; ++i) table_.FindOrAdd(KeyOf(voxels_[i]), i);
}

std::vector<Vector3d> VoxelMap::Points() const {
    std::vector<Vector3d> points;
    for (size_t index = 0; index < voxels_.size(); ++index) {
        const Block block = BlockAt(index);
        const Vector3d corner = Corner(voxels_[index]);
        for (int i = 0; i < block.count; ++i) {
            points.push_back(corner + block.Point(i).cast<double>());
        }
    }
    return points;
}

}  // namespace ct_icp
