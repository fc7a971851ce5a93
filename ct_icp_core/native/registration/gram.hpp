// Weighted sums of row * row', a vector's worth of rows at a time.
#pragma once

#include <Eigen/Core>

#include "simd.hpp"

namespace ct_icp {

// Products of floats are exact in double, so a direction that no row holds stays at zero.
template <int Size>
class Gram {
public:
    void Add(const Floats (&row)[Size], const Floats& weight) {
        const Floats root = Sqrt(weight);
        Quad low[Size], high[Size];
        for (int i = 0; i < Size; ++i) {
            const Floats v = Where(weight > 0, root * row[i]);
            low[i] = Quad{v[0], v[1], v[2], v[3]}, high[i] = Quad{v[4], v[5], v[6], v[7]};
        }
#pragma GCC unroll 16
        for (int i = 0; i < Size; ++i) {
            for (int j = 0; j <= i; ++j) sums_[At(i, j)] += low[i] * low[j] + high[i] * high[j];
        }
    }

    Eigen::Matrix<double, Size, Size> Total() const {
        Eigen::Matrix<double, Size, Size> total;
        for (int i = 0; i < Size; ++i) {
            for (int j = 0; j <= i; ++j) {
                const Quad& sum = sums_[At(i, j)];
                total(i, j) = total(j, i) = (sum[0] + sum[1]) + (sum[2] + sum[3]);
            }
        }
        return total;
    }

private:
    static constexpr int At(int i, int j) { return i * (i + 1) / 2 + j; }

    Quad sums_[Size * (Size + 1) / 2] = {};
};

}  // namespace ct_icp
