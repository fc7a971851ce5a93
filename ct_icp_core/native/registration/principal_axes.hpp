// The shapes of small clouds, one in each lane, from their covariances.
#pragma once

#include "triple.hpp"

namespace ct_icp {

struct Covariances {
    Floats xx, xy, xz, yy, yz, zz;

    void Add(const Triple& v) {
        xx += v.x * v.x, xy += v.x * v.y, xz += v.x * v.z;
        yy += v.y * v.y, yz += v.y * v.z, zz += v.z * v.z;
    }
    Covariances Times(const Floats& f) const {
        return {f * xx, f * xy, f * xz, f * yy, f * yz, f * zz};
    }
    // Of the distance along a unit vector.
    Floats Variance(const Triple& v) const {
        return v.Dot({v.Dot({xx, xy, xz}), v.Dot({xy, yy, yz}), v.Dot({xz, yz, zz})});
    }
};

struct Axes {
    Floats thickness, width, length;  // standard deviations along the principal axes, ascending
    Triple normal;                    // the first of those axes
};

// Only one eigenvector is wanted, which needs none of the trigonometry of the closed form.
inline Axes PrincipalAxes(const Covariances& covariances) {
    const Floats trace = covariances.xx + covariances.yy + covariances.zz;
    const Covariances c = covariances.Times(1 / (trace + 1e-30f));
    Triple rows[] = {{c.xx, c.xy, c.xz}, {c.xy, c.yy, c.yz}, {c.xz, c.yz, c.zz}};
    // The characteristic polynomial is x^3 - x^2 + minors x - determinant. It is concave below
    // its least root, so Newton's method climbs to that root from 0 and never overshoots.
    const Floats determinant = rows[0].Dot(rows[1].Cross(rows[2]));
    const Floats minors =
        (c.xx * c.yy - c.xy * c.xy) + (c.xx * c.zz - c.xz * c.xz) + (c.yy * c.zz - c.yz * c.yz);
    Floats least{};
    for (int i = 0; i < 20; ++i) {
        const Floats value = ((least - 1) * least + minors) * least - determinant;
        const Floats slope = (3 * least - 2) * least + minors;
        const Ints climbs = (slope > 0) & (value < -1e-6f * slope);
        if (!LaneBits(climbs)) break;
        least -= Where(climbs, value / slope);
    }
    const Floats half = 0.5f * (1 - least), product = minors - least * (1 - least);
    const Floats spread = Sqrt(Max(half * half - product, Floats{}));

    // The rows of c - least I span the plane. The longest cross product is the surest.
    rows[0].x -= least, rows[1].y -= least, rows[2].z -= least;
    Triple normal = {Floats{}, Floats{}, Splat(1e-15f)};
    for (int i = 0; i < 3; ++i) {
        const Triple cross = rows[i].Cross(rows[(i + 1) % 3]);
        const Ints longer = cross.SquaredNorm() > normal.SquaredNorm();
        normal = Where(longer, cross) + Where(~longer, normal);
    }
    normal = 1 / Sqrt(normal.SquaredNorm()) * normal;
    const auto sigma = [&](const Floats& share) { return Sqrt(Max(share * trace, Floats{})); };
    return {sigma(least), sigma(Max(half - spread, least)), sigma(half + spread), normal};
}

}  // namespace ct_icp
