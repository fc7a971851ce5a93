// Vectors in space, one in each lane.
#pragma once

#include "lie.hpp"
#include "simd.hpp"

namespace ct_icp {

struct Triple {
    Floats x, y, z;

    static Triple All(const Vector3f& v) { return {Splat(v.x()), Splat(v.y()), Splat(v.z())}; }
    static Triple All(const Vector3d& v) { return All(Vector3f(v.cast<float>())); }
    static Triple From(const Vector3f* v, size_t count = kLanes) {
        if (count < kLanes) {
            Triple some{};
            for (size_t i = 0; i < count; ++i) some.Set(i, v[i]);
            return some;
        }
        const auto axis = [&](int a) {
            return Floats{v[0][a], v[1][a], v[2][a], v[3][a], v[4][a], v[5][a], v[6][a], v[7][a]};
        };
        return {axis(0), axis(1), axis(2)};
    }

    Vector3f Get(int lane) const { return {x[lane], y[lane], z[lane]}; }
    void Set(int lane, const Vector3f& v) { x[lane] = v.x(), y[lane] = v.y(), z[lane] = v.z(); }

    Triple operator+(const Triple& o) const { return {x + o.x, y + o.y, z + o.z}; }
    Triple operator-(const Triple& o) const { return {x - o.x, y - o.y, z - o.z}; }
    Floats Dot(const Triple& o) const { return x * o.x + y * o.y + z * o.z; }
    Floats SquaredNorm() const { return Dot(*this); }
    Triple Cross(const Triple& o) const {
        return {y * o.z - z * o.y, z * o.x - x * o.z, x * o.y - y * o.x};
    }
};

inline Triple operator*(const Floats& factor, const Triple& v) {
    return {factor * v.x, factor * v.y, factor * v.z};
}

inline Triple operator*(const Eigen::Matrix3f& m, const Triple& v) {
    const auto row = [&](int i) { return m(i, 0) * v.x + m(i, 1) * v.y + m(i, 2) * v.z; };
    return {row(0), row(1), row(2)};
}

inline Triple Where(const Ints& holds, const Triple& v) {
    return {Where(holds, v.x), Where(holds, v.y), Where(holds, v.z)};
}

}  // namespace ct_icp
