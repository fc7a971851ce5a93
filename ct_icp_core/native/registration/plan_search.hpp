// An exhaustive search for a scan's place and heading in the map, on what stands upright.
#pragma once

#include <vector>

#include "columns.hpp"

namespace ct_icp {

struct Peak {
    Matrix4d pose;
    double score;
};

// The work is bounded: a wider window gets coarser steps, and is then cut.
class PlanSearch {
public:
    // `points` are in the sensor's frame, and any prefix of them is a fair sample. `centre` is the
    // predicted map_from_sensor, and the search reaches `radius` metres from it, across `up`, in
    // steps of one or two `cell`s.
    PlanSearch(const VoxelMap& map, const Vector3f* points, size_t size, const Matrix4d& centre,
               const Vector3d& up, double radius, double cell);

    // The `count` best places within `turn` radians of the predicted heading, the best first.
    std::vector<Peak> Peaks(double turn, int count) const;
    // 1 if, at this pose, everything upright in the scan meets the like in the map.
    double Score(const Matrix4d& pose) const;

    int voters() const { return static_cast<int>(voters_.size()); }

private:
    LevelFrame frame_;
    int shift_;                     // cells either way
    std::vector<Vector3f> voters_;  // in the sensor's frame
    std::vector<uint8_t> votes_;    // for each layer of height, what a point gets in each cell
};

}  // namespace ct_icp
