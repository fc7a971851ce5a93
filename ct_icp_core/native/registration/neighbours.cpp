#include "neighbours.hpp"

#include <algorithm>
#include <stdexcept>

#include "simd.hpp"

namespace ct_icp {
namespace {

constexpr float kUnbounded = 1e20f;
constexpr size_t kOctant = 8;

struct Candidates {
    float *x, *y, *z, *squared;
    int* kept;
    int size = 0;

    void Append(const VoxelMap::Block& block, const Vector3f& query) {
        for (int i = 0; i < block.count; i += kLanes) {
            const Floats dx = LanesAt(block.x + i) - query.x();
            const Floats dy = LanesAt(block.y + i) - query.y();
            const Floats dz = LanesAt(block.z + i) - query.z();
            LanesAt(x + size + i) = dx;
            LanesAt(y + size + i) = dy;
            LanesAt(z + size + i) = dz;
            LanesAt(squared + size + i) = dx * dx + dy * dy + dz * dz;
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
        while (within > count) {
            const float middle = 0.5f * (low + high);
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
            x[size] = x[i], y[size] = y[i], z[size] = z[i], squared[size++] = squared[i];
        }
        return high;
    }
};

CT_ICP_VECTORISED int Search(const VoxelMap& map, const std::vector<Voxel>& steps, int count,
                             const Vector3d& query, Candidates found) {
    const Voxel home = map.VoxelAt(query);
    const Vector3f local = (query - map.Corner(home)).cast<float>();
    const float size = static_cast<float>(map.voxel_size());
    const Voxel sign = (local.array() < 0.5f * size).select(Voxel::Constant(-1), Voxel::Ones());
    const float widest = 3.1f * static_cast<float>(steps.size()) * size * size;

    float bound = kUnbounded;
    for (size_t i = 0; i < steps.size(); ++i) {
        if (i == kOctant) bound = found.KeepNearest(count, 12.1f * size * size);
        const Voxel step = steps[i].cwiseProduct(sign);
        const Vector3f inside = local - step.cast<float>() * size;
        const Vector3f outside = (-inside.array()).max(inside.array() - size).max(0.f);
        if (outside.squaredNorm() <= bound) found.Append(map.At(home + step), inside);
    }
    found.KeepNearest(count, std::min(bound, widest));
    return found.size;
}

}  // namespace

NeighbourSearch::NeighbourSearch(const VoxelMap& map, int count, int reach)
    : map_(map), count_(count) {
    if (count < 1 || reach < 1 || reach > 4) {
        throw std::invalid_argument("a search needs a positive count and a reach of 1 to 4 voxels");
    }
    for (int x = -reach; x <= reach; ++x) {
        for (int y = -reach; y <= reach; ++y) {
            for (int z = -reach; z <= reach; ++z) steps_.emplace_back(x, y, z);
        }
    }
    std::stable_partition(steps_.begin(), steps_.end(), [](const Voxel& step) {
        return step.minCoeff() >= 0 && step.maxCoeff() <= 1;
    });
    const size_t room = steps_.size() * map.stride() + kLanes;
    for (auto* buffer : {&x_, &y_, &z_, &squared_}) buffer->resize(room);
    kept_.resize(room);
}

int NeighbourSearch::Find(const Vector3d& query) {
    if (!map_.Covers(query)) return 0;
    return Search(map_, steps_, count_, query,
                  {x_.data(), y_.data(), z_.data(), squared_.data(), kept_.data()});
}

}  // namespace ct_icp
