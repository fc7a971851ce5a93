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
        std::vector<const Moments*> full;
        for (const Moments& cell : cells_) {
            if (cell.count >= min_points) full.push_back(&cell);
        }
        std::vector<Surfel> surfels(full.size());
        for (size_t first = 0; first < full.size(); first += kLanes) {
            const int size = static_cast<int>(std::min<size_t>(kLanes, full.size() - first));
            Covariances lanes{};
            for (int i = 0; i < size; ++i) {
                const Moments& cell = *full[first + i];
                const Vector3d& mean = surfels[first + i].centre = cell.sum / cell.count;
                const Matrix3d c = cell.squares / cell.count - mean * mean.transpose();
                lanes.xx[i] = c(0, 0), lanes.xy[i] = c(0, 1), lanes.xz[i] = c(0, 2);
                lanes.yy[i] = c(1, 1), lanes.yz[i] = c(1, 2), lanes.zz[i] = c(2, 2);
            }
            const Axes axes = PrincipalAxes(lanes);
            for (int i = 0; i < size; ++i) {
                Surfel& surfel = surfels[first + i];
                surfel.normal = axes.normal.Get(i).cast<double>();
                if (surfel.normal.dot(full[first + i]->views) < 0) surfel.normal *= -1;
                surfel.thickness = axes.thickness[i], surfel.width = axes.width[i];
            }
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
