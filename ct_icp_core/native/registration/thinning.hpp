// A scan thinned on a grid, with its times as shares of its sweep.
#pragma once

#include "sampling.hpp"

namespace ct_icp {

struct Times {
    const double* seconds;
    bool each;     // or else one for all points
    double limit;  // a time of a greater size is rubbish

    double operator[](size_t row) const { return seconds[each ? row : 0]; }
    bool IsValid(size_t row) const { return std::abs((*this)[row]) <= limit; }
};

struct Thinned {
    std::vector<uint32_t> rows;
    double begin, end;  // not numbers if no point has a valid time
};

Thinned Thin(const Vector3f* points, size_t count, const Times& times, const Grid& grid,
             int threads);

}  // namespace ct_icp
