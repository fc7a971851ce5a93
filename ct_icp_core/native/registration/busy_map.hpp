// A map that may go on inserting a scan while its owner turns to the next.
#pragma once

#include <memory>

#include "crew.hpp"
#include "voxel_map.hpp"

namespace ct_icp {

class BusyMap {
public:
    BusyMap(double voxel_size, int capacity, double spacing)
        : map_(voxel_size, capacity, spacing) {}

    VoxelMap& Settled() {
        if (const std::unique_ptr<Jobs> jobs = std::move(insertion_)) jobs->Finish();
        return map_;
    }

    void Insert(const Vector3f* points, size_t count, const Matrix4d& map_from_sensor,
                int threads) {
        const Eigen::Isometry3d pose(map_from_sensor);
        Settled();
        if (threads <= 1) return map_.Insert(points, count, pose);
        points_.assign(points, points + count);
        insertion_ = std::make_unique<Jobs>(
            1, 1, [this, pose](size_t) { map_.Insert(points_.data(), points_.size(), pose); });
    }

private:
    VoxelMap map_;
    std::vector<Vector3f> points_;
    std::unique_ptr<Jobs> insertion_;  // last, so that it ends before what it works on
};

}  // namespace ct_icp
