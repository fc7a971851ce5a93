// A scan's points with their times, in vectors that each lie within one segment of its sweep.
#pragma once

#include <vector>

#include "sweep.hpp"

namespace ct_icp {

// Each point is in the sensor's frame at its own time, `alpha` of the way through the scan.
struct TimedPoints {
    const Vector3f* points;
    const float* alphas;
    size_t count;

    TimedPoints Part(size_t first, size_t last) const {
        return {points + first, alphas + first, last - first};
    }
};

struct TimedLanes {
    Triple points;
    Floats alphas;
    Ints rows;  // where each came from; -1 in a spare lane
    int segment;

    // The sweep has one segment, or as many as the points were sorted for.
    int SegmentOf(const Sweep& sweep) const { return sweep.size() > 1 ? segment : 0; }
    ElasticPose::Placed Place(const Sweep& sweep, const Vector3d& origin) const {
        const int own = SegmentOf(sweep);
        return sweep[own].Place(points, 1.f * sweep.size() * alphas - 1.f * own, origin);
    }
};

void AppendBySegment(const TimedPoints& scan, int segments, std::vector<TimedLanes>& lanes);

// Writes each point as the frame of the sweep's knots has it.
void Deskew(const TimedPoints& scan, const Sweep& sweep, Vector3f* placed);

}  // namespace ct_icp
