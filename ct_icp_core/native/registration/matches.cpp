#include "matches.hpp"

#include <algorithm>

#include "crew.hpp"

namespace ct_icp {
namespace {

constexpr float kMinWidth = 0.06f;     // of a surface, in voxels
constexpr float kThinSurface = 0.03f;  // metres of thickness that cost a surface no weight
constexpr float kRoughWeight = 0.05f;  // poles and foliage count when there is little else
constexpr float kGrazing = 0.03f;      // the sine of a ray's angle to a surface that it skims
constexpr float kOutside = 0.7f;       // a plane errs more the farther it is extrapolated
constexpr size_t kFitsPerJob = 96;

double SurfaceVariance(const std::vector<Matches>& matches) {
    std::vector<float> variances(matches.size() * kLanes + 1);
    size_t count = 0;
    for (const Matches& some : matches) {
        for (int lane = 0; lane < kLanes; ++lane) {
            variances[count] = some.plane.variance[lane];
            count += some.plane.planarity[lane] > 0.3f;
        }
    }
    constexpr double kFloor = 0.005 * 0.005;
    if (count == 0) return kFloor;
    const auto middle = variances.begin() + count / 2;
    std::nth_element(variances.begin(), middle, variances.begin() + count);
    return std::max<double>(*middle, kFloor);
}

// The paper's planarity weight, lowered for thick surfaces, at their edges, and where the ray skims
// them: a scan line and its range noise form a "plane" through the sensor, which would hold it
// still.
inline Floats Trust(const Matches& some, float surface_variance) {
    const Planes& plane = some.plane;
    const Floats usual = Splat(surface_variance + Square(kThinSurface));
    const Floats thin = 2 * usual / (usual + Max(usual, plane.variance));
    const Floats height = Square(plane.normal.Dot(some.point.lever));
    const Floats facing =
        height / (height + Square(kGrazing) * some.point.lever.SquaredNorm() + 1e-12f);
    return Where(plane.exist(), (Square(plane.planarity * thin) + kRoughWeight * thin) *
                                    Square(facing) / Square(1 + kOutside * plane.outside));
}

}  // namespace

Matcher::Matcher(const VoxelMap& map, const MatchOptions& options, const Vector3d& origin,
                 int segments)
    : map_(map), options_(options), origin_(origin), segments_(segments) {
    NeighbourSearch::Check(options.neighbours, options.reach);
    if (segments < 1 || segments > kMostSegments) {
        throw std::invalid_argument("need 1 to 16 segments");
    }
}

void Matcher::Add(const TimedPoints& keypoints) {
    AppendBySegment(keypoints, segments_, keypoints_);
    Matches unmatched{};
    unmatched.query.x += 1e15f;
    matches_.resize(keypoints_.size(), unmatched);
    size_ += keypoints.count;
}

void Matcher::Place(const Sweep& sweep) {
    Vectorised([&] {
        for (size_t i = 0; i < matches_.size(); ++i) {
            matches_[i].point = keypoints_[i].Place(sweep, origin_);
            matches_[i].segment = keypoints_[i].SegmentOf(sweep);
        }
    });
}

bool Matcher::Update(const Sweep& sweep, float stale_after) {
    Place(sweep);
    std::vector<uint32_t> stale;
    stale.reserve(size_);
    Vectorised([&] {
        for (size_t i = 0; i < matches_.size(); ++i) {
            const Floats moved = (matches_[i].point.at - matches_[i].query).SquaredNorm();
            int lanes = LaneBits((moved > Square(stale_after)) & (keypoints_[i].rows >= 0));
            for (; lanes; lanes &= lanes - 1) stale.push_back(i * kLanes + __builtin_ctz(lanes));
        }
    });
    if (stale.empty()) return false;
    const size_t each = options_.threads > 1 ? kFitsPerJob : stale.size();
    Share(options_.threads, (stale.size() + each - 1) / each, [&](size_t job) {
        Refit(&stale[job * each], std::min(each, stale.size() - job * each));
    });
    if (stale.size() > size_ / 4) surface_variance_ = SurfaceVariance(matches_);
    Vectorised([&] {
        for (Matches& some : matches_) {
            some.normal = some.plane.normal;
            some.trust = Trust(some, static_cast<float>(surface_variance_));
        }
    });
    return true;
}

void Matcher::Refit(const uint32_t* stale, size_t count) {
    // A last vector is filled up with its last keypoint.
    const auto collect = [&](size_t first, Triple ElasticPose::Placed::* part) {
        Triple some;
        for (int lane = 0; lane < kLanes; ++lane) {
            const uint32_t i = stale[std::min(first + lane, count - 1)];
            some.Set(lane, (matches_[i / kLanes].point.*part).Get(i % kLanes));
        }
        return some;
    };
    NeighbourSearch search(map_, options_.neighbours, options_.reach);
    const float min_width = kMinWidth * static_cast<float>(map_.voxel_size());
    constexpr size_t kAhead = NeighbourSearch::kDelay * kLanes;
    for (size_t next = 0; next < count + kAhead; next += kLanes) {
        const Triple queries = collect(next, &ElasticPose::Placed::at);
        const Neighbours& found = search.Advance(origin_, next < count ? &queries : nullptr);
        if (next < kAhead) continue;
        const size_t first = next - kAhead;
        Planes planes;
        FitPlanes(found, collect(first, &ElasticPose::Placed::lever), options_.min_neighbours,
                  min_width, planes);
        for (int lane = 0; lane < kLanes && first + lane < count; ++lane) {
            const uint32_t i = stale[first + lane];
            Matches& some = matches_[i / kLanes];
            some.plane.Copy(i % kLanes, planes, lane);
            some.query.Set(i % kLanes, some.point.at.Get(i % kLanes));
        }
    }
}

}  // namespace ct_icp
