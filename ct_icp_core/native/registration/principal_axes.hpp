// The shape of a small cloud, from its covariance.
#pragma once

#include <algorithm>

#include "lie.hpp"

namespace ct_icp {

struct Axes {
    Vector3d sigma;   // standard deviations along the principal axes, ascending
    Vector3d normal;  // the first of those axes
};

// Only one eigenvector is wanted, which needs none of the trigonometry of the closed form.
inline Axes PrincipalAxes(const Matrix3d& c) {
    // The characteristic polynomial is x^3 - trace x^2 + minors x - determinant. It is concave
    // below its least root, so Newton's method climbs to that root from 0 and never overshoots.
    const double trace = c.trace(), determinant = c.determinant();
    const double minors = 0.5 * (trace * trace - c.squaredNorm());
    double least = 0;
    for (int i = 0; i < 20; ++i) {
        const double value = ((least - trace) * least + minors) * least - determinant;
        const double slope = (3 * least - 2 * trace) * least + minors;
        if (!(slope > 0 && value < -1e-7 * trace * slope)) break;
        least -= value / slope;
    }
    const double half = 0.5 * (trace - least), product = minors - least * (trace - least);
    const double spread = std::sqrt(std::max(half * half - product, 0.0));

    // The rows of c - least I span the plane. The longest cross product is the surest.
    const Matrix3d flat = c - least * Matrix3d::Identity();
    Vector3d normal = 1e-30 * Vector3d::UnitZ();
    for (int i = 0; i < 3; ++i) {
        const Vector3d cross = flat.col(i).cross(flat.col((i + 1) % 3));
        if (cross.squaredNorm() > normal.squaredNorm()) normal = cross;
    }
    const Vector3d variances(least, std::max(half - spread, least), half + spread);
    return {variances.cwiseMax(0).cwiseSqrt(), normal.normalized()};
}

}  // namespace ct_icp
