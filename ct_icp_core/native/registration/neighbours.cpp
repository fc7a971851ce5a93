#include "neighbours.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace ct_icp {
namespace {

constexpr int kMostReach = 2, kMostSide = 2 * kMostReach + 1;
constexpr float kNowhere = 1e20f;

// For each set of lanes, as bits, their numbers.
constexpr struct LaneLists {
    uint32_t of[1 << kLanes][kLanes] = {};

    constexpr LaneLists() {
        for (int bits = 0; bits < 1 << kLanes; ++bits) {
            for (int lane = 0, size = 0; lane < kLanes; ++lane) {
                if (bits >> lane & 1) of[bits][size++] = lane;
            }
        }
    }
} kLaneLists;

// A cube of voxels with a side of up to five, which so lies in two bricks an axis.
class Cube {
public:
    Cube(const VoxelIndex& index, const Voxel& lowest, int side) : lowest_(lowest) {
        const auto brick = [&](int axis, int upper) {
            return VoxelIndex::BrickOf(lowest[axis] + upper * (side - 1));
        };
#pragma GCC unroll 8
        for (int i = 0; i < 8; ++i) {
            bricks_[i] = &index.Find(brick(0, i >> 2), brick(1, i >> 1 & 1), brick(2, i & 1));
        }
    }

    const Cell* At(int x, int y, int z) const {
        x += lowest_.x() & 3, y += lowest_.y() & 3, z += lowest_.z() & 3;
        return &bricks_[(x & 4) | (y & 4) >> 1 | (z & 4) >> 2]->cells[VoxelIndex::CellOf(x, y, z)];
    }

private:
    Voxel lowest_;
    const VoxelIndex::Brick* bricks_[8];
};

// Where a query lies in the grid.
struct Home {
    Voxel lowest;    // of its eight voxels
    Vector3f local;  // in voxels from that one's lowest corner: between 0.5 and 1.5
    const Cell* cells[8];
};

struct Visit {
    uint32_t cell;
    int8_t x, y, z;  // from the lowest of the eight
};

// The voxels that hold points, among some around one query.
struct Visits {
    Visit list[kMostSide * kMostSide * kMostSide + 1];
    int size, points;

    void TakeEight(const Home& home) {
        int next = 0, total = 0;
#pragma GCC unroll 8
        for (int i = 0; i < 8; ++i) {
            const Cell cell = *home.cells[i];
            list[next] = {cell.bits, int8_t(i >> 2), int8_t(i >> 1 & 1), int8_t(i & 1)};
            next += cell.bits != 0, total += cell.count();
        }
        size = next, points = total;
    }

    template <int Reach>
    void TakeCube(const VoxelIndex& index, const Home& home) {
        const Voxel from = (home.local.array() >= 1).cast<int>() - Reach;
        const Cube cube(index, home.lowest + from, 2 * Reach + 1);
        int next = 0, total = 0;
        for (int x = 0; x <= 2 * Reach; ++x) {
            for (int y = 0; y <= 2 * Reach; ++y) {
                for (int z = 0; z <= 2 * Reach; ++z) {
                    const Cell cell = *cube.At(x, y, z);
                    list[next] = {cell.bits, int8_t(from.x() + x), int8_t(from.y() + y),
                                  int8_t(from.z() + z)};
                    next += cell.bits != 0, total += cell.count();
                }
            }
        }
        size = next, points = total;
    }
};

}  // namespace

struct NeighbourSearch::Stage {
    int valid = 0;  // a bit for each lane
    Home homes[kLanes];
    Visits visits[kLanes];
};

// The points of one query's voxels.
struct NeighbourSearch::Candidates {
    struct Lanes {
        Triple offset;  // in steps
        Ints views;
        Floats squared;  // in voxels
    };
    std::unique_ptr<Lanes[]> lanes;
    std::unique_ptr<int32_t[]> kept;
    int size = 0;

    explicit Candidates(int most)
        : lanes(new Lanes[most / kLanes + 1]), kept(new int32_t[most + kLanes]) {}

    void Measure(const VoxelMap& map, const Visits& visits, const Vector3f& local) {
        const int stride = map.stride();
        constexpr float kPerStep = 1.f / VoxelMap::kSteps;
        Lanes* const all = lanes.get();
        int next = 0;
        for (int v = 0; v < visits.size; ++v) {
            const Visit visit = visits.list[v];
            const VoxelMap::Block block = map.BlockOf({visit.cell});
            const Triple corner = Triple::All(
                Vector3f(VoxelMap::kSteps * (Vector3f(visit.x, visit.y, visit.z) - local)));
            for (int first = 0; first < stride; first += kLanes) {
                const VoxelMap::Group& group = block.GroupOf(first);
                const Triple offset = group.Steps() + corner;
                const Ints unused = kLaneNumbers >= block.count - first;
                const Floats squared =
                    offset.SquaredNorm() * (kPerStep * kPerStep) + Where(unused, Splat(kNowhere));
                all[next] = {offset, group.Views(), squared};
                next += first < block.count;
            }
        }
        size = next;
    }

    int CountWithin(float bound) const {
        Ints count{};
        for (int i = 0; i < size; ++i) count -= lanes[i].squared <= bound;
        return Sum(count);
    }

    // A squared distance that holds between `fewest` and `most` of the `points`, or more if they
    // tie. Closing in on it takes a few branch-free passes, where sorting would mispredict on every
    // candidate.
    float Bound(int points, int fewest, int most) const {
        float low = -1e-30f, high = 3 * Square(kMostSide);
        if (points <= most) return high;
        // On a surface the count grows in step with the squared distance, and a circle of one
        // voxel's radius takes in most of the eight.
        const float aim = 0.5f * (fewest + most);
        float middle = 1.25f * aim / points;
        int within_low = 0, within_high = 0;
        for (int pass = 0; low < middle && middle < high; ++pass) {
            const int found = CountWithin(middle);
            if ((found >= fewest) & (found <= most)) return middle;
            const bool enough = found > most;
            high = enough ? middle : high, within_high = enough ? found : within_high;
            low = enough ? low : middle, within_low = enough ? within_low : found;
            const float share = pass < 4 ? (aim - within_low) / (within_high - within_low) : 0.5f;
            const float wider = std::min(middle * (aim + 4) / (found + 4), 0.5f * (low + high));
            middle = within_high ? low + share * (high - low) : wider;
        }
        return high;
    }

    int Keep(float bound) {
        int32_t* const numbers = kept.get();
        int total = 0;
        for (int i = 0; i < size; ++i) {
            const int bits = LaneBits(lanes[i].squared <= bound);
            const Ints some = Load(kLaneLists.of[bits]) + i * kLanes;
            std::memcpy(numbers + total, &some, sizeof some);
            total += __builtin_popcount(bits);
        }
        return total;
    }

    // Of points that tie, any will do, but none may push out a nearer one.
    void PutNearestFirst(int total) {
        const auto distance = [&](int i) { return lanes[i / kLanes].squared[i % kLanes]; };
        std::stable_sort(kept.get(), kept.get() + total,
                         [&](int a, int b) { return distance(a) < distance(b); });
    }
};

void NeighbourSearch::Check(int count, int reach) {
    if (count < 1 || count > kMostNeighbours || reach < 1 || reach > kMostReach) {
        throw std::invalid_argument(
            "a search needs 1 to 128 neighbours and a reach of 1 or 2 voxels");
    }
}

NeighbourSearch::NeighbourSearch(const VoxelMap& map, int count, int reach)
    : map_(map), count_(count), reach_(reach) {
    Check(count, reach);
    const int side = 2 * reach + 1;
    candidates_ = std::make_unique<Candidates>(side * side * side * map.stride());
    stages_.reset(new Stage[kDelay + 1]);
    for (int i = 0; i < most(); ++i) found_.at[i].offset = Triple{}, found_.at[i].views = Ints{};
}

NeighbourSearch::~NeighbourSearch() = default;

void NeighbourSearch::Locate(const Vector3d& origin, const Triple& queries, Stage& stage) const {
    const Voxel base = map_.VoxelAt(origin);
    const Triple from_base = queries + Triple::All(Vector3d(origin - map_.Corner(base)));
    const Triple scaled = Splat(1 / map_.voxel_size()) * from_base;
    const Ints valid = scaled.SquaredNorm() < 1e12f;
    const Triple at = Where(valid, scaled);
    const Ints x = Floor(at.x - 0.5f), y = Floor(at.y - 0.5f), z = Floor(at.z - 0.5f);
    const Triple local = at - Triple{ToFloats(x), ToFloats(y), ToFloats(z)};
    stage.valid = LaneBits(valid);
    for (int lane = 0; lane < kLanes; ++lane) {
        Home& home = stage.homes[lane];
        home.lowest = base + Voxel(x[lane], y[lane], z[lane]);
        home.local = local.Get(lane);
        const Cube cube(map_.index(), home.lowest, 2);
#pragma GCC unroll 8
        for (int i = 0; i < 8; ++i)
            StartFetching(home.cells[i] = cube.At(i >> 2, i >> 1 & 1, i & 1));
    }
}

void NeighbourSearch::Answer(const Stage& stage, int lane) {
    Candidates& candidates = *candidates_;
    const Visits& visits = stage.visits[lane];
    candidates.Measure(map_, visits, stage.homes[lane].local);
    int total = candidates.Keep(candidates.Bound(visits.points, 2 * count_ - most(), most()));
    if (total > most()) candidates.PutNearestFirst(std::exchange(total, count_));
    found_.counts[lane] = total;
    const float step = map_.step();
    const int32_t* const kept = candidates.kept.get();
    const Candidates::Lanes* const all = candidates.lanes.get();
    for (int j = 0; j < total; ++j) {
        const unsigned number = kept[j];
        const Candidates::Lanes& source = all[number / kLanes];
        found_.at[j].offset.Set(lane, step * source.offset.Get(number % kLanes));
        found_.at[j].views[lane] = source.views[number % kLanes];
    }
}

const Neighbours& NeighbourSearch::Advance(const Vector3d& origin, const Triple* queries) {
    ++calls_;
    const auto stage = [&](int age) -> Stage& {
        return stages_[(calls_ + 2 * age) % (kDelay + 1)];
    };
    Stage &newest = stage(0), &middle = stage(1), &oldest = stage(2);
    Vectorised([&] {
        newest.valid = 0;
        if (queries && map_.Covers(origin)) Locate(origin, *queries, newest);
        found_.counts = Ints{};
        for (int lane = 0; lane < kLanes; ++lane) {
            if (middle.valid >> lane & 1) {
                Visits& visits = middle.visits[lane];
                const Home& home = middle.homes[lane];
                visits.TakeEight(home);
                if (visits.points < count_) visits.TakeCube<1>(map_.index(), home);
                if (reach_ > 1 && visits.points < count_) visits.TakeCube<2>(map_.index(), home);
                for (int i = 0; i < visits.size; ++i)
                    map_.Prefetch(map_.BlockOf({visits.list[i].cell}));
            }
            if (oldest.valid >> lane & 1) Answer(oldest, lane);
        }
    });
    return found_;
}

}  // namespace ct_icp
