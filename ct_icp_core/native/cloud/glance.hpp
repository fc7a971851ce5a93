// What a small sample shows of a cloud.
#pragma once

#include <utility>
#include <vector>

namespace ct_icp {

// The range of nearly all values, which a few wild ones do not move. Zeros if none is usable.
std::pair<double, double> BulkRange(std::vector<double> sample);

// The start and the width of the shortest arc that holds all azimuths, in degrees.
std::pair<double, double> ShortestArc(std::vector<double> azimuths);

}  // namespace ct_icp
