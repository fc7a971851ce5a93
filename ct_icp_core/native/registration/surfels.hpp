// A dense cloud summarised as one small plane per voxel.
#pragma once

#include <vector>

#include "principal_axes.hpp"
#include "voxel_table.hpp"

namespace ct_icp {

struct Surfel {
    Vector3d centre, normal;  // the normal is on the side that the points were seen from
    double thickness, width;  // standard deviations along the two shortest axes
};

class SurfelGrid {
public:
    explicit SurfelGrid(double voxel_size) : voxel_size_(voxel_size) {}

    void Add(const Vector3d& point, const Vector3d& sensor) {
        const Vector3d scaled = point / voxel_size_;
        if (!(scaled.array().abs() < 1e6).all()) return;
        const size_t index =
            table_.FindOrAdd(KeyOf(VoxelOf(scaled)), static_cast<uint32_t>(cells_.size()));
        if (index == cells_.size()) cells_.emplace_back();
        Moments& cell = cells_[index];
        ++cell.count;
        cell.sum += point;
        cell.views += sensor - point;
        cell.squares.noalias() += point * point.transpose();
    }

    std::vector<Surfel> Fit(int min_points) const {
        std::vector<Surfel> surfels;
        for (const Moments& cell : cells_) {
            if (cell.count < min_points) continue;
            const Vector3d mean = cell.sum / cell.count;
            const Axes axes = PrincipalAxes(cell.squares / cell.count - mean * mean.transpose());
            const double side = axes.normal.dot(cell.views) < 0 ? -1 : 1;
            surfels.push_back({mean, side * axes.normal, axes.sigma[0], axes.sigma[1]});
        }
        return surfels;
    }

private:
    struct Moments {
        int count = 0;
        Vector3d sum = Vector3d::Zero();
        Vector3d views = Vector3d::Zero();
        Matrix3d squares = Matrix3d::Zero();
    };

    double voxel_size_;
    VoxelTable table_;
    std::vector<Moments> cells_;
};

}  // namespace ct_icp
