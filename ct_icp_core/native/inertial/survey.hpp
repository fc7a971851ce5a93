// What an IMU's latest samples show of its health, without any other sensor.
#pragma once

#include "samples.hpp"

namespace ct_icp {

// Each pair is for the gyro, then the accelerometer, in the units of the samples.
struct Survey {
    double period = 0;  // the mean time between samples
    // The squared noise density that second differences show: their median, and their mean during
    // the stretch, which a jolt raises.
    Eigen::Vector2d usual = Eigen::Vector2d::Zero(), lately = Eigen::Vector2d::Zero();
    Eigen::Vector2d unrest = Eigen::Vector2d::Zero();  // the variance gained per second
    double turn_rate = 0;                              // its mean size
    double gravity = 0;                                // the size of the mean force
    double weight = 0;                                 // the mean size of the force
    // During the stretch:
    double longest_gap = 0;  // between samples, or before the first
    bool frozen = false;     // the gyro or the accelerometer repeats one reading
    bool clipped = false;    // an axis stays at its extreme while the others move
};

// Of all `samples`, with the stretch being from `begin` to the last of them.
Survey TakeSurvey(const Samples& samples, double begin);

}  // namespace ct_icp
