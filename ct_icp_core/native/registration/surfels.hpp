// A dense cloud summarised as one small plane per voxel.
#pragma once

#include <Eigen/Eigenvalues>
#include <vector>

#include "lie.hpp"
#include "voxel_table.hpp"

namespace ct_icp {

struct Surfel {
    Vector3d centre, normal;
    double thickness, width;  // standard deviations along the two shortest axes
};

class SurfelGrid {
public:
    explicit SurfelGrid(double voxel_size) : voxel_size_(voxel_size) {}

    void Add(const Vector3d& point) {
        const Vector3d scaled = point / voxel_size_;
        if (!(scaled.array().abs() < 1e6).all()) return;
        const size_t index =
            table_.FindOrAdd(KeyOf(VoxelOf(scaled)), static_cast<uint32_t>(cells_.size()));
        if (index == cells_.size()) cells_.emplace_back();
        Moments& cell = cells_[index];
        ++cell.count;
        cell.sum += point;
        cell.squares.noalias() += point * point.transpose();
    }

    std::vector<Surfel> Fit(int min_points) const {
        std::vector<Surfel> surfels;
        Eigen::SelfAdjointEigenSolver<Matrix3d> solver;
        for (const Moments& cell : cells_) {
            if (cell.count < min_points) continue;
            const Vector3d mean = cell.sum / cell.count;
            solver.computeDirect(cell.squares / cell.count - mean * mean.transpose());
            const Vector3d sigma = solver.eigenvalues().cwiseMax(0).cwiseSqrt();
            surfels.push_back({mean, solver.eigenvectors().col(0), sigma[0], sigma[1]});
        }
        return surfels;
    }

private:
    struct Moments {
        int count = 0;
        Vector3d sum = Vector3d::Zero();
        Matrix3d squares = Matrix3d::Zero();
    };

    double voxel_size_;
    VoxelTable table_;
    std::vector<Moments> cells_;
};

}  // namespace ct_icp
