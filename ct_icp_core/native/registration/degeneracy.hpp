// The rigid motions of a scan that its surfaces hardly resist, such as travel along a tunnel.
#pragma once

#include <vector>

#include "matches.hpp"

namespace ct_icp {

// A motion is a translation and a rotation about the sensor, along the world's axes.
struct Directions {
    // One per column, each moving the keypoints by 1 m RMS, the weakest first.
    Matrix6d motions = Matrix6d::Identity();
    // The share of each motion that runs along the normals: 0 if it is free, 1/3 on average.
    Vector6d held = Vector6d::Zero();

    int CountBelow(double share) const { return static_cast<int>((held.array() < share).count()); }
};

Directions FindDirections(const std::vector<Matches>& matches);

// A wall's normals are a little off, and thousands of such errors would outvote the few surfaces
// that do face a weak direction. This levels the normals that only just lean along the `weak`
// first directions, and leaves those that face them.
void LevelNormals(const Directions& directions, int weak, std::vector<Matches>& matches);

}  // namespace ct_icp
