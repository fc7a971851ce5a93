// The surface around a keypoint, from its neighbours in the map.
#pragma once

#include <numeric>
#include <utility>

#include "neighbours.hpp"
#include "principal_axes.hpp"

namespace ct_icp {

struct Plane {
    Vector3d query = Vector3d::Constant(1e30);  // where the keypoint was when this was fitted
    Vector3d anchor = Vector3d::Zero();
    Vector3d normal = Vector3d::Zero();
    double planarity = 0;  // the paper's a2D; 0 where there is no surface
    double variance = 0;   // of the neighbours along the normal
    double outside = 0;    // how far the plane is extrapolated to reach the query

    bool exists() const { return planarity > 0; }
    double Distance(const Vector3d& point) const { return normal.dot(point - anchor); }
};

// Some of a search's results, and the plane through them.
struct Patch {
    int members[kMostNeighbours];
    int count;
    Vector3f mean, normal;
    Matrix3d covariance;
    Vector3d sigma;  // standard deviations along the principal axes, the normal's first

    void Fit(const NeighbourSearch& search) {
        Vector3f sum = Vector3f::Zero();
        for (int i = 0; i < count; ++i) sum += search.Offset(members[i]);
        mean = sum / static_cast<float>(count);
        float xx = 0, xy = 0, xz = 0, yy = 0, yz = 0, zz = 0;
        for (int i = 0; i < count; ++i) {
            const Vector3f d = search.Offset(members[i]) - mean;
            xx += d.x() * d.x(), xy += d.x() * d.y(), xz += d.x() * d.z();
            yy += d.y() * d.y(), yz += d.y() * d.z(), zz += d.z() * d.z();
        }
        covariance << xx, xy, xz, xy, yy, yz, xz, yz, zz;
        covariance /= count;
        const Axes axes = PrincipalAxes(covariance);
        sigma = axes.sigma;
        normal = axes.normal.cast<float>();
    }

    // The squared Mahalanobis distance of the query from the middle, within the plane.
    double Outside() const {
        const Vector3d across = normal.cross(mean).cast<double>();
        return across.dot(covariance * across) / (sigma[1] * sigma[1] * sigma[2] * sigma[2]);
    }

    // A mean that leans to the points nearest the query. The nearest alone is noisy, and the
    // centroid sinks into curved surfaces.
    Vector3f Anchor(const NeighbourSearch& search) const {
        float nearest = 1e30f, farthest = 0;
        for (int i = 0; i < count; ++i) {
            nearest = std::min(nearest, search.SquaredDistance(members[i]));
            farthest = std::max(farthest, search.SquaredDistance(members[i]));
        }
        const float width = 0.3f * (farthest - nearest) + 1e-12f;
        Vector3f sum = Vector3f::Zero();
        float total = 0;
        for (int i = 0; i < count; ++i) {
            const float closeness = width / (width + search.SquaredDistance(members[i]) - nearest);
            sum += closeness * closeness * search.Offset(members[i]);
            total += closeness * closeness;
        }
        return sum / total;
    }
};

// `lever` runs from the sensor to the query. A patch narrower than `min_width` is one scan line
// and its noise, not a surface.
inline Plane FitPlane(NeighbourSearch& search, const Vector3d& query, const Vector3d& lever,
                      int min_neighbours, double min_width) {
    Plane plane;
    plane.query = query;
    Patch patch;
    patch.count = search.Find(query);
    if (patch.count < min_neighbours) return plane;
    std::iota(patch.members, patch.members + patch.count, 0);
    patch.Fit(search);

    // Points that were seen from behind belong to the far face of a wall, a sign or a pole.
    const Vector3f front = patch.normal.dot(lever.cast<float>()) < 0 ? patch.normal : -patch.normal;
    const int found = std::exchange(patch.count, 0);
    for (int i = 0; i < found; ++i) {
        patch.members[patch.count] = i;
        patch.count += search.ViewOf(i).Along(front) > -0.1f;
    }
    if (patch.count < min_neighbours) return plane;
    if (patch.count < found) patch.Fit(search);

    const Vector3d& sigma = patch.sigma;
    if (!(sigma[1] > min_width)) return plane;
    plane.anchor = query + patch.Anchor(search).cast<double>();
    plane.normal = patch.normal.cast<double>();
    plane.planarity = (sigma[1] - std::max(sigma[0], min_width)) / sigma[2];
    plane.outside = patch.Outside();
    plane.variance = sigma[0] * sigma[0];
    return plane;
}

}  // namespace ct_icp
