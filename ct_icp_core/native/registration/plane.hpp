// The surfaces around a vector's worth of keypoints, from their neighbours in the map.
#pragma once

#include "neighbours.hpp"

namespace ct_icp {

// All zero in a lane that has no surface.
struct Planes {
    Triple anchor;  // from the query
    Triple normal;
    Floats planarity;  // the paper's a2D
    Floats variance;   // of the neighbours along the normal
    Floats outside;    // how far the plane is extrapolated to reach the query

    Ints exist() const { return planarity > 0; }

    void Copy(int lane, const Planes& source, int from) {
        anchor.Set(lane, source.anchor.Get(from));
        normal.Set(lane, source.normal.Get(from));
        planarity[lane] = source.planarity[from];
        variance[lane] = source.variance[from];
        outside[lane] = source.outside[from];
    }
};

// `levers` run from the sensor to the queries. A patch narrower than `min_width` is one scan line
// and its noise, not a surface.
void FitPlanes(const Neighbours& found, const Triple& levers, int min_neighbours, float min_width,
               Planes& planes);

}  // namespace ct_icp
