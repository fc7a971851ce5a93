#include "voxel_map.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace ct_icp {
namespace {

int CheckedCapacity(double voxel_size, int capacity) {
    if (!(voxel_size > 0 && voxel_size <= 1e6) || capacity < 1 || capacity > 255) {
        throw std::invalid_argument("a voxel needs a size up to 1e6 and room for 1 to 255 points");
    }
    return capacity;
}

}  // namespace

// Points are added in batches, so that the memory of many is fetched at once.
struct VoxelMap::Newcomers {
    static constexpr int kEnough = 128;

    struct {
        size_t cell;
        uint32_t xy, z_view;
    } all[kEnough + kLanes];
    int size = 0;
};

VoxelMap::VoxelMap(double voxel_size, int capacity, double spacing)
    : voxel_size_(voxel_size),
      capacity_(CheckedCapacity(voxel_size, capacity)),
      per_voxel_(WholeLanes(capacity_) / kLanes),
      squared_spacing_(static_cast<float>(std::min(Square(spacing / voxel_size * kSteps), 1e30))),
      groups_(per_voxel_) {}

void VoxelMap::Insert(const Vector3f* points, size_t count,
                      const Eigen::Isometry3d& map_from_sensor) {
    if (!Covers(map_from_sensor.translation())) return;
    const Voxel base = VoxelAt(map_from_sensor.translation());
    const Eigen::Matrix3f turn = (map_from_sensor.linear() / voxel_size_).cast<float>();
    const Vector3d sensor = (map_from_sensor.translation() - Corner(base)) / voxel_size_;
    Newcomers newcomers;
    Vectorised([&] {
        for (size_t first = 0; first < count; first += kLanes) {
            const int size = static_cast<int>(std::min<size_t>(count - first, kLanes));
            const Triple lever = turn * Triple::From(points + first, size);
            const Ints views = PackedViews(Where(lever.SquaredNorm() < 1e30f, Triple{} - lever));
            LineUp(base, lever + Triple::All(sensor), views, kLaneNumbers < size, newcomers);
            if (newcomers.size >= Newcomers::kEnough) Admit(newcomers);
        }
        Admit(newcomers);
    });
}

void VoxelMap::Absorb(const VoxelMap& other) {
    const float scale = static_cast<float>(other.step() / voxel_size_);
    const auto voxels = other.Voxels();
    Newcomers newcomers;
    Vectorised([&] {
        // A finer voxel lies in one of the other's, which can so be taken group by group. A coarser
        // one would fill up from one corner, so it is given one point of every voxel at a time.
        const int most = voxel_size_ <= other.voxel_size_ ? kLanes : 1;
        for (int first = 0; first < other.capacity_; first += most) {
            for (const auto& [voxel, block] : voxels) {
                const Vector3d corner = other.Corner(voxel);
                if (first >= block.count || !Covers(corner)) continue;
                const Voxel base = VoxelAt(corner);
                const Group& group = block.GroupOf(first);
                const Triple offset = Triple::All(Vector3d((corner - Corner(base)) / voxel_size_));
                const Ints number = kLaneNumbers + first / kLanes * kLanes;
                const Ints wanted =
                    (number >= first) & (number < std::min(first + most, block.count));
                LineUp(base, offset + Splat(scale) * group.Steps(), group.Views(), wanted,
                       newcomers);
                if (newcomers.size >= Newcomers::kEnough) Admit(newcomers);
            }
        }
        Admit(newcomers);
    });
}

void VoxelMap::LineUp(const Voxel& base, const Triple& at, const Ints& views, const Ints& given,
                      Newcomers& newcomers) {
    const Ints wanted = given & (at.SquaredNorm() < 1e12f);
    const Triple near = Where(wanted, at);
    const Ints x = Floor(near.x), y = Floor(near.y), z = Floor(near.z);
    const auto steps = [](const Floats& within) {
        return __builtin_convertvector(Min(within * kSteps + 0.5f, Splat(kSteps - 1)), Ints);
    };
    const Ints xs = steps(near.x - ToFloats(x)), ys = steps(near.y - ToFloats(y));
    const Ints z_view = steps(near.z - ToFloats(z)) | views << 16;
    for (int lanes = LaneBits(wanted); lanes; lanes &= lanes - 1) {
        const int i = __builtin_ctz(lanes);
        auto& one = newcomers.all[newcomers.size++];
        one.cell = index_.Open(base + Voxel(x[i], y[i], z[i]));
        one.xy = xs[i] | static_cast<uint32_t>(ys[i]) << 16, one.z_view = z_view[i];
        StartFetching(&index_[one.cell]);
    }
}

void VoxelMap::Admit(Newcomers& newcomers) {
    // Whether a voxel is full cannot be predicted, so nothing branches on that.
    int waiting[Newcomers::kEnough + kLanes], size = 0;
    for (int i = 0; i < newcomers.size; ++i) {
        waiting[size] = i;
        size += index_[newcomers.all[i].cell].count() < capacity_;
    }
    for (int i = 0; i < size; ++i) Prefetch(BlockOf(index_[newcomers.all[waiting[i]].cell]));
    for (int i = 0; i < size; ++i) {
        const auto& one = newcomers.all[waiting[i]];
        Cell& cell = index_[one.cell];
        if (!cell.bits) cell.bits = NewSlot() << 8;
        const Block block = BlockOf(cell);
        if (block.count == capacity_) continue;
        const Triple point =
            Triple::All(Vector3f(one.xy % kSteps, one.xy / kSteps, one.z_view % kSteps));
        Ints close{};
        for (int first = 0; first < capacity_; first += kLanes) {
            const Floats squared = (block.GroupOf(first).Steps() - point).SquaredNorm();
            close |= (squared < squared_spacing_) & (kLaneNumbers < block.count - first);
        }
        // It is written to the first free place in any case, and counts if it is not too close.
        Group& group = groups_[size_t{cell.slot()} * per_voxel_ + block.count / kLanes];
        group.xy[block.count % kLanes] = one.xy, group.z_view[block.count % kLanes] = one.z_view;
        cell.bits += LaneBits(close) == 0;
    }
    newcomers.size = 0;
}

uint32_t VoxelMap::NewSlot() {
    if (free_slots_.empty()) {
        const size_t slot = groups_.size() / per_voxel_;
        if (slot >> 24) throw std::length_error("the map has over 16 million voxels");
        groups_.resize(groups_.size() + per_voxel_);
        return static_cast<uint32_t>(slot);
    }
    const uint32_t slot = free_slots_.back();
    free_slots_.pop_back();
    return slot;
}

void VoxelMap::Evict(const Vector3d& centre, double radius) {
    const Vector3d corner = centre - Vector3d::Constant(0.5 * voxel_size_);
    const double safe = radius - 2 * VoxelIndex::kSide * voxel_size_;
    index_.Sweep([&](const Voxel& lowest, VoxelIndex::Brick& brick) {
        if ((Corner(lowest) - corner).norm() < safe) return true;
        bool kept = false;
        for (int i = 0; i < static_cast<int>(std::size(brick.cells)); ++i) {
            if (!brick.cells[i].bits) continue;
            const Vector3d at = Corner(VoxelIndex::VoxelOf(lowest, i));
            if ((at - corner).squaredNorm() <= radius * radius) {
                kept = true;
            } else {
                free_slots_.push_back(std::exchange(brick.cells[i], Cell{}).slot());
            }
        }
        return kept;
    });
}

std::vector<std::pair<Voxel, VoxelMap::Block>> VoxelMap::Voxels() const {
    std::vector<std::pair<Voxel, Block>> voxels;
    voxels.reserve(voxel_count());
    index_.ForEachBrick([&](const Voxel& lowest, const VoxelIndex::Brick& brick) {
        uint64_t held = 0;
        for (int i = 0; i < 64; ++i) held |= uint64_t{brick.cells[i].bits != 0} << i;
        for (; held; held &= held - 1) {
            const int i = __builtin_ctzll(held);
            voxels.emplace_back(VoxelIndex::VoxelOf(lowest, i), BlockOf(brick.cells[i]));
        }
    });
    return voxels;
}

std::vector<Vector3d> VoxelMap::Points() const {
    std::vector<Vector3d> points;
    for (const auto& [voxel, block] : Voxels()) {
        const Vector3d corner = Corner(voxel);
        for (int i = 0; i < block.count; ++i) {
            points.push_back(corner + voxel_size_ / kSteps * block.Steps(i).cast<double>());
        }
    }
    return points;
}

}  // namespace ct_icp
