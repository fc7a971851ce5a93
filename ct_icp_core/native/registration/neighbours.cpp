#include "neighbours.hpp"

#include <algorithm>
#include <stdexcept>

#include "simd.hpp"

namespace ct_icp {
namespace {

constexpr float kUnbounded = 1e20f;

Voxel CubeCorner(int i) { return {i >> 2, i >> 1 & 1, i & 1}; }

struct Candidates {
    float *x, *y, *z, *squared;
    View* views;
    int* kept;
    int size = 0;

    void Append(const VoxelMap::Block& block, const Vector3f& query) {
        for (int i = 0; i < block.count; i += kLanes) {
            const VoxelMap::Group& group = block.GroupOf(i);
            const Floats dx = LanesAt(group.x) - query.x();
            const Floats dy = LanesAt(group.y) - query.y();
            const Floats dz = LanesAt(group.z) - query.z();
            LanesAt(x + size + i) = dx;
            LanesAt(y + size + i) = dy;
            LanesAt(z + size + i) = dz;
            LanesAt(squared + size + i) = dx * dx + dy * dy + dz * dz;
            std::memcpy(views + size + i, group.views, kLanes * sizeof(View));
        }
        size += block.count;
    }

    int CountWithin(float bound) const {
        Ints count{};
        for (int i = 0; i < size; i += kLanes) count -= LanesAt(squared + i) <= bound;
        return Sum(count);
    }

    // Keeps the `count` nearest, which all lie within `high`, and returns a bound on their squared
    // distance. Bisecting on that bound takes a few branch-free passes, where sorting would
    // mispredict on every candidate.
    float KeepNearest(int count, float high) {
        if (size <= count) return kUnbounded;
        LanesAt(squared + size) = Floats{} + 2 * kUnbounded;
        float low = -1e-30f;
        int within = CountWithin(high), within_low = 0;
        for (int pass = 0; within > count; ++pass) {
            // On a surface the count grows in step with the squared distance: try that first.
            const float share =
                pass < 4 ? (count - within_low + 0.5f) / (within - within_low + 1) : 0.5f;
            float middle = low + share * (high - low);
            if (middle <= low || middle >= high) middle = 0.5f * (low + high);
            if (middle <= low || middle >= high) break;
            const int found = CountWithin(middle);
            const bool enough = found >= count;
            high = enough ? middle : high;
            within = enough ? found : within;
            low = enough ? low : middle;
            within_low = enough ? within_low : found;
        }
        int total = 0;
        for (int i = 0; i < size; ++i) {
            kept[total] = i;
            total += squared[i] <= high;
        }
        int ties = count - within_low;  // room for points at exactly the last distance
        size = 0;
        for (int j = 0; j < total; ++j) {
            const int i = kept[j];
            if (total > count && squared[i] > low && ties-- <= 0) continue;
            views[size] = views[i];
            x[size] = x[i], y[size] = y[i], z[size] = z[i], squared[size++] = squared[i];
        }
        return high;
    }
};

int Search(const VoxelMap& map, int count, int reach, const Vector3d& query,
           NeighbourSearch::Visit* visits, Candidates found) {
    const Voxel home = map.VoxelAt(query);
    const Vector3f local = (query - map.Corner(home)).cast<float>();
    const float size = static_cast<float>(map.voxel_size());
    int planned = 0;
    const auto plan = [&](const Voxel& step) {
        map.Announce(home + step);
        visits[planned++].step = step;
    };
    const auto gather = [&] {
        for (int i = 0; i < planned; ++i) visits[i].block = map.At(home + visits[i].step);
        for (int i = 0; i < planned; ++i) {
            found.Append(visits[i].block, local - visits[i].step.cast<float>() * size);
        }
        planned = 0;
    };
    const auto diagonal = [&](int voxels) { return 3.01f * Square(voxels * size); };

    // The eight voxels around the nearest corner usually hold the answer.
    const Voxel octant = -(local.array() < 0.5f * size).cast<int>();
    for (int i = 0; i < 8; ++i) visits[planned++].step = octant + CubeCorner(i);
    gather();
    const float bound = found.KeepNearest(count, diagonal(2));

    // Of the others, only those that come within the farthest point so far can change it.
    const auto gap = [&](int axis, int step) {
        const float inside = local[axis] - step * size;
        return Square(std::max({-inside, inside - size, 0.f}));
    };
    for (int x = -reach; x <= reach; ++x) {
        if (gap(0, x) > bound) continue;
        for (int y = -reach; y <= reach; ++y) {
            const float flat = gap(0, x) + gap(1, y);
            if (flat > bound) continue;
            for (int z = -reach; z <= reach; ++z) {
                const bool seen = !(((x - octant.x()) | (y - octant.y()) | (z - octant.z())) & ~1);
                if (!seen && flat + gap(2, z) <= bound) plan({x, y, z});
            }
        }
    }
    gather();
    found.KeepNearest(count, std::min(bound, diagonal(reach + 1)));
    for (float* values : {found.x, found.y, found.z, found.squared}) {
        LanesAt(values + found.size) = Floats{};
    }
    return found.size;
}

}  // namespace

NeighbourSearch::NeighbourSearch(const VoxelMap& map, int count, int reach)
    : map_(map), count_(count), reach_(reach) {
    if (count < 1 || count > kMostNeighbours || reach < 1 || reach > 4) {
        throw std::invalid_argument(
            "a search needs 1 to 128 neighbours and a reach of 1 to 4 voxels");
    }
    const int side = 2 * reach + 1;
    visits_.resize(side * side * side);
    const size_t room = visits_.size() * map.stride() + kLanes;
    for (auto* buffer : {&x_, &y_, &z_, &squared_}) buffer->resize(room);
    views_.resize(room);
    kept_.resize(room);
}

void NeighbourSearch::Announce(const Vector3d& query) const {
    if (!map_.Covers(query)) return;
    const Voxel lowest = map_.VoxelAt(query.array() - 0.5 * map_.voxel_size());
    for (int i = 0; i < 8; ++i) map_.Announce(lowest + CubeCorner(i));
}

Neighbours NeighbourSearch::Find(const Vector3d& query) {
    const Candidates room{x_.data(),       y_.data(),     z_.data(),
                          squared_.data(), views_.data(), kept_.data()};
    const auto search = [&] { return Search(map_, count_, reach_, query, visits_.data(), room); };
    const int count = map_.Covers(query) ? Vectorised(search) : 0;
    return {room.x, room.y, room.z, room.squared, room.views, count};
}

}  // namespace ct_icp
