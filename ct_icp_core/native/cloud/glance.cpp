#include "glance.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace ct_icp {
namespace {

template <typename Predicate>
void EraseIf(std::vector<double>& values, Predicate unwanted) {
    values.erase(std::remove_if(values.begin(), values.end(), unwanted), values.end());
}

}  // namespace

std::pair<double, double> BulkRange(std::vector<double> sample) {
    EraseIf(sample, [](double value) { return !(std::abs(value) < 1e30); });
    if (sample.empty()) return {0.0, 0.0};
    std::sort(sample.begin(), sample.end());
    const double middle = sample[sample.size() / 2];
    if (middle > 1e3 * (sample.back() - middle)) {
        // Among absolute times, zero means "never written".
        EraseIf(sample, [](double value) { return value == 0.0; });
    }
    const std::size_t trim = sample.size() / 32;
    return {sample[trim], sample[sample.size() - 1 - trim]};
}

std::pair<double, double> ShortestArc(std::vector<double> azimuths) {
    EraseIf(azimuths, [](double value) { return std::isnan(value); });
    if (azimuths.empty()) return {0.0, 0.0};
    std::sort(azimuths.begin(), azimuths.end());
    double start = azimuths.front(), widest = azimuths.front() + 360.0 - azimuths.back();
    for (std::size_t i = 1; i < azimuths.size(); ++i) {
        if (const double gap = azimuths[i] - azimuths[i - 1]; gap > widest) {
            start = azimuths[i];
            widest = gap;
        }
    }
    return {start, 360.0 - widest};
}

}  // namespace ct_icp
