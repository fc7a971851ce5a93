// Keypoints paired with the surfaces of the map, and how much each pair counts.
#pragma once

#include <vector>

#include "plane.hpp"
#include "timed_points.hpp"

namespace ct_icp {

// A vector's worth, all from one segment of the sweep.
struct Matches {
    ElasticPose::Placed point;
    int segment;
    Triple query;  // where the keypoint was when its plane was fitted
    Planes plane;
    Triple normal;  // the plane's, less what is noise along weak directions
    Floats trust;   // the weight that the surface's shape earns, before the robust loss

    Floats Distance() const { return normal.Dot((point.at - query) - plane.anchor); }
};

struct MatchOptions {
    int neighbours = 0;
    int min_neighbours = 0;
    int reach = 0;
    int threads = 0;
};

class Matcher {
public:
    // Its sweeps stay near `origin`, and have one segment or these `segments`.
    Matcher(const VoxelMap& map, const MatchOptions& options, const Vector3d& origin, int segments);

    void Add(const TimedPoints& keypoints);
    // Places the keypoints, and fits a plane for each that is new or has moved by over
    // `stale_after`. Returns whether there was any such.
    bool Update(const Sweep& sweep, float stale_after);
    // Moves the keypoints and leaves their planes.
    void Place(const Sweep& sweep);
    // From now on, planes come from the 27 nearest voxels.
    void Narrow() { options_.reach = 1; }

    size_t size() const { return size_; }
    std::vector<Matches>& matches() { return matches_; }
    // The thickness of this scan's clean surfaces, squared: the sensor's noise, as the map shows
    // it.
    double surface_variance() const { return surface_variance_; }

private:
    // Each is a lane, counted through all of `matches_`.
    void Refit(const uint32_t* stale, size_t count);

    const VoxelMap& map_;
    MatchOptions options_;
    Vector3d origin_;
    int segments_;
    size_t size_ = 0;
    double surface_variance_ = 0;
    std::vector<TimedLanes> keypoints_;
    std::vector<Matches> matches_;
};

}  // namespace ct_icp
