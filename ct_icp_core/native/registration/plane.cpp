#include "plane.hpp"

#include "principal_axes.hpp"

namespace ct_icp {
namespace {

// Some of a search's results, and the planes through them.
struct Patches {
    const Neighbours& found;
    int size = 0;
    Ints members[sizeof found.at / sizeof found.at[0]];
    Ints counts;
    Triple mean;
    Covariances covariance;
    Axes axes;

    explicit Patches(const Neighbours& neighbours) : found(neighbours), counts(found.counts) {
        for (int lane = 0; lane < kLanes; ++lane) size = std::max(size, counts[lane]);
        for (int i = 0; i < size; ++i) members[i] = i < counts;
    }

    void Fit() {
        const Floats each = 1 / Max(ToFloats(counts), Splat(1));
        Triple sum{};
        for (int i = 0; i < size; ++i) sum = sum + Where(members[i], found.at[i].offset);
        mean = each * sum;
        Covariances squares{};
        for (int i = 0; i < size; ++i) squares.Add(Where(members[i], found.at[i].offset - mean));
        axes = PrincipalAxes(covariance = squares.Times(each));
    }

    // Points that were seen from behind belong to the far face of a wall, a sign or a pole.
    void KeepSeenAlong(const Triple& levers) {
        const Floats side = Where(axes.normal.Dot(levers) < 0, Splat(2)) - 1;
        const Triple front = side * axes.normal;
        counts = Ints{};
        for (int i = 0; i < size; ++i) {
            members[i] &= front.Dot(UnpackedViews(found.at[i].views)) > -0.1f;
            counts -= members[i];
        }
    }

    // The squared Mahalanobis distance of the query from the middle, within the plane.
    Floats Outside() const {
        return covariance.Variance(axes.normal.Cross(mean)) / Square(axes.width * axes.length);
    }

    // A mean that leans to the points nearest the query. The nearest alone is noisy, and the
    // centroid sinks into curved surfaces.
    Triple Anchor() const {
        Floats nearest = Splat(1e30f), farthest{};
        for (int i = 0; i < size; ++i) {
            const Floats squared = found.at[i].offset.SquaredNorm();
            nearest = Min(nearest, squared + Where(~members[i], Splat(1e30f)));
            farthest = Max(farthest, Where(members[i], squared));
        }
        const Floats width = 0.3f * (farthest - nearest) + 1e-12f;
        Triple sum{};
        Floats total{};
        for (int i = 0; i < size; ++i) {
            const Triple& offset = found.at[i].offset;
            const Floats weight =
                Where(members[i], Square(width / (width + (offset.SquaredNorm() - nearest))));
            sum = sum + weight * offset;
            total += weight;
        }
        return 1 / total * sum;
    }
};

}  // namespace

void FitPlanes(const Neighbours& found, const Triple& levers, int min_neighbours, float min_width,
               Planes& planes) {
    Vectorised([&] {
        Patches patches(found);
        patches.Fit();
        patches.KeepSeenAlong(levers);
        if (LaneBits(patches.counts < found.counts)) patches.Fit();

        const Axes& axes = patches.axes;
        const Floats planarity = (axes.width - Max(axes.thickness, Splat(min_width))) / axes.length;
        const Ints exist = (patches.counts >= std::max(min_neighbours, 1)) & (planarity > 0);
        planes = {Where(exist, patches.Anchor()), Where(exist, axes.normal),
                  Where(exist, planarity), Where(exist, Square(axes.thickness)),
                  Where(exist, Max(patches.Outside(), Floats{}))};
    });
}

}  // namespace ct_icp
