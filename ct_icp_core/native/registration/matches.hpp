// Keypoints paired with the surfaces of the map, and how much each pair counts.
#pragma once

#include <vector>

#include "plane.hpp"
#include "sweep.hpp"

namespace ct_icp {

struct Match {
    Sweep::Placed point;
    Plane plane;
    Vector3d normal = Vector3d::Zero();  // the plane's, less what is noise along weak directions
    double trust = 0;  // the weight that the surface's shape earns, before the robust loss

    double Distance() const { return normal.dot(point.world - plane.anchor); }
};

class Matcher {
public:
    Matcher(const VoxelMap& map, const std::vector<TimedPoint>& keypoints, int neighbours,
            int min_neighbours, int reach, int threads);

    // Places the first `count` keypoints, and fits a plane for each that is new or has moved by
    // over `stale_after`. Returns whether there was any such.
    bool Update(const Sweep& sweep, size_t count, double stale_after);
    // Moves the keypoints and leaves their planes.
    void Place(const Sweep& sweep);
    // From now on, planes come from the 27 nearest voxels.
    void Narrow() {
        for (NeighbourSearch& search : searches_) search.Narrow();
    }

    std::vector<Match>& matches() { return matches_; }
    // The thickness of this scan's clean surfaces, squared: the sensor's noise, as the map shows
    // it.
    double surface_variance() const { return surface_variance_; }

private:
    void Refit(const std::vector<uint32_t>& stale);

    const std::vector<TimedPoint>& keypoints_;
    int min_neighbours_;
    double min_width_, surface_variance_ = 0;
    std::vector<NeighbourSearch> searches_;
    std::vector<Match> matches_;
};

}  // namespace ct_icp
