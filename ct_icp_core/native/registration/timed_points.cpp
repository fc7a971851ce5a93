#include "timed_points.hpp"

namespace ct_icp {

void AppendBySegment(const TimedPoints& scan, int segments, std::vector<TimedLanes>& lanes) {
    const auto segment_of = [&](size_t i) {
        const float along = scan.alphas[i] * segments;
        return static_cast<int>(std::max(0.f, std::min(along, segments - 1.f)));
    };
    size_t next[kMostSegments] = {};
    for (size_t i = 0; i < scan.count; ++i) ++next[segment_of(i)];
    lanes.reserve(lanes.size() + scan.count / kLanes + segments);
    for (int segment = 0; segment < segments; ++segment) {
        const size_t first = lanes.size();
        const TimedLanes spare{Triple{}, Floats{}, Ints{} - 1, segment};
        lanes.resize(first + (next[segment] + kLanes - 1) / kLanes, spare);
        next[segment] = first * kLanes;
    }
    for (size_t i = 0; i < scan.count; ++i) {
        const size_t at = next[segment_of(i)]++;
        TimedLanes& target = lanes[at / kLanes];
        target.points.Set(at % kLanes, scan.points[i]);
        target.alphas[at % kLanes] = scan.alphas[i];
        target.rows[at % kLanes] = static_cast<int>(i);
    }
}

void Deskew(const TimedPoints& scan, const Sweep& sweep, Vector3f* placed) {
    constexpr size_t kInCache = 1024;
    const Vector3d origin = Vector3d::Zero();
    std::vector<TimedLanes> lanes;
    size_t first = 0;
    Vectorised([&] {
        for (; sweep.size() == 1 && first + kLanes <= scan.count; first += kLanes) {
            const Triple points = Triple::From(scan.points + first);
            const Triple at = sweep[0].Place(points, Load(scan.alphas + first), origin).at;
            for (int i = 0; i < kLanes; ++i) placed[first + i] = at.Get(i);
        }
    });
    for (; first < scan.count; first += kInCache) {
        lanes.clear();
        AppendBySegment(scan.Part(first, std::min(first + kInCache, scan.count)), sweep.size(),
                        lanes);
        Vectorised([&] {
            for (const TimedLanes& some : lanes) {
                const Triple at = some.Place(sweep, origin).at;
                for (int i = 0; i < kLanes && some.rows[i] >= 0; ++i) {
                    placed[first + some.rows[i]] = at.Get(i);
                }
            }
        });
    }
}

}  // namespace ct_icp
