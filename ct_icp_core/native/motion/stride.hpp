// The way from the middle of one scan to that of the next.
//
// Unrest is learnt from these alone. Noise tips a scan's two ends against each other, and if that
// counted, it would loosen the priors and so breed more of itself.
#pragma once

#include <algorithm>

#include "../registration/lie.hpp"

namespace ct_icp {

struct Stride {
    Matrix4d middle;
    Vector6d twist;
    double lead = 0;  // seconds from the middle to the scan's end
    double seconds = 0;
    Vector6d unrest = Vector6d::Zero();  // the variance per second that the twist's change implies

    // To a scan that ends `elapsed` seconds after this one.
    Stride To(const Matrix4d& begin, const Matrix4d& end, double duration, double elapsed) const {
        Stride next{begin * ExpTwist(0.5 * TwistBetween(begin, end)), twist, duration / 2};
        next.seconds = std::max(elapsed + lead - next.lead, 0.5 * elapsed);
        next.twist = TwistBetween(middle, next.middle) / next.seconds;
        next.unrest = 3 * (next.twist - twist).cwiseAbs2() / (next.seconds + seconds);
        return next;
    }
};

}  // namespace ct_icp
