// The surface around a keypoint, from its neighbours in the map.
#pragma once

#include "neighbours.hpp"

namespace ct_icp {

struct Plane {
    Vector3d query = Vector3d::Constant(1e30);  // where the keypoint was when this was fitted
    Vector3d anchor = Vector3d::Zero();
    Vector3d normal = Vector3d::Zero();
    double planarity = 0;  // the paper's a2D; 0 where there is no surface
    double variance = 0;   // of the neighbours along the normal
    double outside = 0;    // how far the plane is extrapolated to reach the query

    bool exists() const { return planarity > 0; }
};

// `lever` runs from the sensor to the query. A patch narrower than `min_width` is one scan line
// and its noise, not a surface.
Plane FitPlane(NeighbourSearch& search, const Vector3d& query, const Vector3d& lever,
               int min_neighbours, double min_width);

}  // namespace ct_icp
