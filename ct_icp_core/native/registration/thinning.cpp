#include "thinning.hpp"

#include <algorithm>
#include <limits>
#include <tuple>

#include "simd.hpp"

namespace ct_icp {
namespace {

// Times that span less than this describe one instant.
constexpr double kShortestSweep = 1e-5;

// The first and last time of the valid points. Drivers leave rubbish in the others'.
std::pair<double, double> Span(const Vector3f* points, size_t count, const Times& times) {
    constexpr double kNone = std::numeric_limits<double>::quiet_NaN();
    if (!times.each)
        return times.IsValid(0) ? std::pair(times[0], times[0]) : std::pair(kNone, kNone);
    const auto valid = [&](size_t i) {
        return times.IsValid(i) && points[i].allFinite() && points[i].any();
    };
    while (count > 0 && !valid(count - 1)) --count;
    if (count == 0) return {kNone, kNone};
    // With the last point's time to begin with, few others widen the span.
    double begin = times[count - 1], end = begin;
    constexpr size_t kRun = 64;
    for (size_t first = 0; first < count; first += kRun) {
        const size_t last = std::min(first + kRun, count);
        int64_t outside = 0;
        for (size_t i = first; i < last; ++i)
            outside += (times.seconds[i] < begin) | (times.seconds[i] > end);
        for (size_t i = first; outside && i < last; ++i) {
            if (valid(i)) begin = std::min(begin, times[i]), end = std::max(end, times[i]);
        }
    }
    return {begin, end};
}

}  // namespace

Thinned Thin(const Vector3f* points, size_t count, const Times& times, const Grid& grid,
             int threads) {
    Thinned thinned;
    std::tie(thinned.begin, thinned.end) = Vectorised([&] { return Span(points, count, times); });
    if (!(thinned.end - thinned.begin >= kShortestSweep)) thinned.begin = thinned.end;
    std::vector<uint32_t>& rows = thinned.rows = GridSample(points, count, grid, threads);
    rows.erase(
        std::remove_if(rows.begin(), rows.end(), [&](uint32_t row) { return !times.IsValid(row); }),
        rows.end());
    return thinned;
}

}  // namespace ct_icp
