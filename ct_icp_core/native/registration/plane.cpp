#include "plane.hpp"

#include "principal_axes.hpp"
#include "simd.hpp"

namespace ct_icp {
namespace {

// Some of a search's results, and the plane through them.
struct Patch {
    const Neighbours& found;
    int count;
    float members[kMostNeighbours];  // 1 or 0 for each of `found`, in whole lanes
    Vector3f mean, normal;
    Matrix3d covariance;
    Vector3d sigma;  // standard deviations along the principal axes, the normal's first

    explicit Patch(const Neighbours& neighbours) : found(neighbours), count(found.count) {
        const Floats lane = {0, 1, 2, 3, 4, 5, 6, 7};
        for (int i = 0; i < count; i += kLanes) {
            LanesAt(members + i) = __builtin_convertvector(-(lane < 1.f * (count - i)), Floats);
        }
    }

    void Fit() {
        Floats sx{}, sy{}, sz{};
        for (int i = 0; i < found.count; i += kLanes) {
            const Floats member = LanesAt(members + i);
            sx += member * LanesAt(found.x + i);
            sy += member * LanesAt(found.y + i);
            sz += member * LanesAt(found.z + i);
        }
        mean = Vector3f(Sum(sx), Sum(sy), Sum(sz)) / static_cast<float>(count);
        Floats xx{}, xy{}, xz{}, yy{}, yz{}, zz{};
        for (int i = 0; i < found.count; i += kLanes) {
            const Floats member = LanesAt(members + i);
            const Floats x = member * (LanesAt(found.x + i) - mean.x());
            const Floats y = member * (LanesAt(found.y + i) - mean.y());
            const Floats z = member * (LanesAt(found.z + i) - mean.z());
            xx += x * x, xy += x * y, xz += x * z, yy += y * y, yz += y * z, zz += z * z;
        }
        covariance << Sum(xx), Sum(xy), Sum(xz), Sum(xy), Sum(yy), Sum(yz), Sum(xz), Sum(yz),
            Sum(zz);
        covariance *= 1.0 / count;
        const Axes axes = PrincipalAxes(covariance);
        sigma = axes.sigma;
        normal = axes.normal.cast<float>();
    }

    // Points that were seen from behind belong to the far face of a wall, a sign or a pole.
    void KeepSeenFrom(const Vector3f& front) {
        Floats kept{};
        for (int i = 0; i < found.count; i += kLanes) {
            Ints views;
            std::memcpy(&views, found.views + i, sizeof views);
            Floats along{};
            for (int axis = 0; axis < 3; ++axis) {
                const Ints part = (views >> 8 * axis & 0xFF) - View::kZero;
                along += front[axis] * __builtin_convertvector(part, Floats);
            }
            LanesAt(members + i) *= __builtin_convertvector(-(along > -0.1f * View::kZero), Floats);
            kept += LanesAt(members + i);
        }
        count = static_cast<int>(Sum(kept));
    }

    // The squared Mahalanobis distance of the query from the middle, within the plane.
    double Outside() const {
        const Vector3d across = normal.cross(mean).cast<double>();
        return across.dot(covariance * across) / (sigma[1] * sigma[1] * sigma[2] * sigma[2]);
    }

    // A mean that leans to the points nearest the query. The nearest alone is noisy, and the
    // centroid sinks into curved surfaces.
    Vector3f Anchor() const {
        float nearest = 1e30f, farthest = 0;
        for (int i = 0; i < found.count; ++i) {
            nearest = std::min(nearest, found.squared[i] + 1e30f * (1 - members[i]));
            farthest = std::max(farthest, found.squared[i] * members[i]);
        }
        const float width = 0.3f * (farthest - nearest) + 1e-12f;
        Floats sx{}, sy{}, sz{}, total{};
        for (int i = 0; i < found.count; i += kLanes) {
            const Floats member = LanesAt(members + i);
            const Floats near = width / (width + member * (LanesAt(found.squared + i) - nearest));
            const Floats weight = member * near * near;
            sx += weight * LanesAt(found.x + i);
            sy += weight * LanesAt(found.y + i);
            sz += weight * LanesAt(found.z + i);
            total += weight;
        }
        return Vector3f(Sum(sx), Sum(sy), Sum(sz)) / Sum(total);
    }
};

}  // namespace

Plane FitPlane(NeighbourSearch& search, const Vector3d& query, const Vector3d& lever,
               int min_neighbours, double min_width) {
    Plane plane;
    plane.query = query;
    const Neighbours found = search.Find(query);
    if (found.count < min_neighbours) return plane;
    Vectorised([&] {
        Patch patch(found);
        patch.Fit();
        patch.KeepSeenFrom(patch.normal.dot(lever.cast<float>()) < 0 ? patch.normal
                                                                     : -patch.normal);
        if (patch.count < min_neighbours) return;
        if (patch.count < found.count) patch.Fit();

        const Vector3d& sigma = patch.sigma;
        if (!(sigma[1] > min_width)) return;
        plane.anchor = query + patch.Anchor().cast<double>();
        plane.normal = patch.normal.cast<double>();
        plane.planarity = (sigma[1] - std::max(sigma[0], min_width)) / sigma[2];
        plane.outside = patch.Outside();
        plane.variance = sigma[0] * sigma[0];
    });
    return plane;
}

}  // namespace ct_icp
