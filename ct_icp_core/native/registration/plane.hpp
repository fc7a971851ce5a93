// The surface around a keypoint, from its neighbours in the map.
#pragma once

#include <Eigen/Eigenvalues>

#include "neighbours.hpp"

namespace ct_icp {

extern double P[16];

struct Plane {
    Vector3d query = Vector3d::Constant(1e30);  // where the keypoint was when this was fitted
    Vector3d anchor = Vector3d::Zero();
    Vector3d normal = Vector3d::Zero();
    double planarity = 0;  // the paper's a2D; 0 where there is no surface
    double variance = 0;   // of the neighbours along the normal

    bool exists() const { return planarity > 0; }
    double Distance(const Vector3d& point) const { return normal.dot(point - anchor); }
};

inline Plane FitPlane(NeighbourSearch& search, const Vector3d& query, int min_neighbours, double min_width) {
    Plane plane;
    plane.query = query;
    const int count = search.Find(query);
    if (count < min_neighbours) return plane;

    Vector3f mean = Vector3f::Zero();
    float nearest = 1e30f, farthest = 0;
    for (int i = 0; i < count; ++i) {
        mean += search.Offset(i);
        nearest = std::min(nearest, search.SquaredDistance(i));
        farthest = std::max(farthest, search.SquaredDistance(i));
    }
    mean /= static_cast<float>(count);

    Eigen::Matrix3f scatter = Eigen::Matrix3f::Zero();
    Vector3f anchor = Vector3f::Zero();
    float total = 0;
    const float width = P[0] * (farthest - nearest) + 1e-12f;
    for (int i = 0; i < count; ++i) {
        const Vector3f centred = search.Offset(i) - mean;
        scatter.noalias() += centred * centred.transpose();
        const float closeness = width / (width + search.SquaredDistance(i) - nearest);
        anchor += closeness * closeness * search.Offset(i);
        total += closeness * closeness;
    }

    Eigen::SelfAdjointEigenSolver<Matrix3d> solver;
    solver.computeDirect(scatter.cast<double>() / count);
    const Vector3d sigma = solver.eigenvalues().cwiseMax(0).cwiseSqrt();
    if (!(sigma[2] > 0)) return plane;
    plane.anchor = query + (anchor / total).cast<double>();
    plane.normal = solver.eigenvectors().col(0);
    plane.planarity = std::max(0.0, sigma[1] - std::max(sigma[0], min_width)) / sigma[2];
    plane.variance = sigma[0] * sigma[0];
    return plane;
}

}  // namespace ct_icp
