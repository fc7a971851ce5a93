#include "matches.hpp"

#include <algorithm>
#include <future>

#include "simd.hpp"

namespace ct_icp {
namespace {

constexpr double kMinWidth = 0.06;      // of a surface, in voxels
constexpr double kThinSurface = 0.03;   // metres of thickness that cost a surface no weight
constexpr double kRoughWeight = 0.05;   // poles and foliage count when there is little else
constexpr double kGrazing = 0.03;       // the sine of a ray's angle to a surface that it skims
constexpr double kOutside = 0.7;        // a plane errs more the farther it is extrapolated
constexpr size_t kFitsPerThread = 100;  // fewer take less time than starting a thread

double SurfaceVariance(const std::vector<Match>& matches) {
    std::vector<double> variances;
    variances.reserve(matches.size());
    for (const Match& match : matches) {
        if (match.plane.planarity > 0.3) variances.push_back(match.plane.variance);
    }
    constexpr double kFloor = 0.005 * 0.005;
    if (variances.empty()) return kFloor;
    const auto middle = variances.begin() + variances.size() / 2;
    std::nth_element(variances.begin(), middle, variances.end());
    return std::max(*middle, kFloor);
}

// The paper's planarity weight, lowered for thick surfaces, at their edges, and where the ray skims
// them: a scan line and its range noise form a "plane" through the sensor, which would hold it
// still.
double Trust(const Match& match, double surface_variance) {
    const Plane& plane = match.plane;
    if (!plane.exists()) return 0;
    const double usual = surface_variance + Square(kThinSurface);
    const double thin = 2 * usual / (usual + std::max(usual, plane.variance));
    const double height = Square(plane.normal.dot(match.point.lever));
    const double facing =
        height / (height + Square(kGrazing) * match.point.lever.squaredNorm() + 1e-12);
    return (Square(plane.planarity * thin) + kRoughWeight * thin) * Square(facing) /
           Square(1 + kOutside * plane.outside);
}

}  // namespace

Matcher::Matcher(const VoxelMap& map, const std::vector<TimedPoint>& keypoints, int neighbours,
                 int min_neighbours, int reach, int threads)
    : keypoints_(keypoints),
      min_neighbours_(min_neighbours),
      min_width_(kMinWidth * map.voxel_size()),
      searches_(std::max(threads, 1), {map, neighbours, reach}) {
    matches_.reserve(keypoints.size());
}

void Matcher::Place(const Sweep& sweep) {
    Vectorised([&] {
        for (size_t i = 0; i < matches_.size(); ++i) matches_[i].point = sweep.Place(keypoints_[i]);
    });
}

bool Matcher::Update(const Sweep& sweep, size_t count, double stale_after) {
    matches_.resize(count);
    Place(sweep);
    std::vector<uint32_t> stale;
    for (uint32_t i = 0; i < count; ++i) {
        const Match& match = matches_[i];
        if ((match.point.world - match.plane.query).squaredNorm() > Square(stale_after)) {
            stale.push_back(i);
        }
    }
    Refit(stale);
    if (stale.size() > count / 4) surface_variance_ = SurfaceVariance(matches_);
    for (const uint32_t i : stale) {
        matches_[i].normal = matches_[i].plane.normal;
        matches_[i].trust = Trust(matches_[i], surface_variance_);
    }
    return !stale.empty();
}

void Matcher::Refit(const std::vector<uint32_t>& stale) {
    const size_t parts = std::min(searches_.size(), 1 + stale.size() / kFitsPerThread);
    const auto work = [&](size_t part) {
        const size_t last = stale.size() * (part + 1) / parts;
        for (size_t i = stale.size() * part / parts; i < last; ++i) {
            if (i + 1 < last) searches_[part].Announce(matches_[stale[i + 1]].point.world);
            Match& match = matches_[stale[i]];
            match.plane = FitPlane(searches_[part], match.point.world, match.point.lever,
                                   min_neighbours_, min_width_);
        }
    };
    std::vector<std::future<void>> others;
    for (size_t part = 1; part < parts; ++part) {
        others.push_back(std::async(std::launch::async, work, part));
    }
    work(0);
    for (auto& other : others) other.get();
}

}  // namespace ct_icp
