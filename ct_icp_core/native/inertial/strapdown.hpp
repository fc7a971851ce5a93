// Dead reckoning from an IMU's samples, with the derivatives that a Kalman filter needs.
#pragma once

#include <vector>

#include "samples.hpp"

namespace ct_icp {

// Where each part of the state begins. The position and the velocity are the IMU's, the attitude
// is the LiDAR's, and all three are along the world's axes. A reading becomes the LiDAR's turn rate
// or specific force through a 3 x 3 matrix, stored by rows, and then loses its bias.
enum Part {
    kPosition = 0,
    kAttitude = 3,  // only as an error: the attitude itself is a matrix beside the state
    kVelocity = 6,
    kGyroBias = 9,
    kForceBias = 12,
    kGravity = 15,
    kGyroMatrix = 18,
    kForceMatrix = 27,
    kLever = 36,  // the IMU in the LiDAR's frame
    kLag = 39,    // of the IMU's stamps behind the LiDAR's
    kStateSize = 40
};

using State = Eigen::Matrix<double, kStateSize, 1>;

// Each pair is for the gyro, then the accelerometer, in the units of the samples.
struct Noise {
    Eigen::Vector2d density;  // squared
    Eigen::Vector2d unrest;   // the variance that a reading gains per second between samples
};

struct Course {
    std::vector<Matrix4d> poses;  // the LiDAR's, at equal steps from `begin` to `end`
    // The straight motion between the first and the last of them, undone from each. Points that
    // are placed by these are as if that straight motion had seen them.
    std::vector<Matrix4d> bends;
    Vector6d twist;  // at `end`, in the LiDAR's frame
    // At `keep`.
    State state;
    Matrix3d attitude;
    // Rows: the state at `keep`, then the poses at `begin` and `end`. Columns: the first state.
    Eigen::Matrix<double, kStateSize + 12, kStateSize, Eigen::RowMajor> jacobian;
    Eigen::Matrix<double, kStateSize + 12, kStateSize + 12, Eigen::RowMajor> noise;
};

// From the state at `start`. All times are on the IMU's clock, and `units` turn samples into SI.
Course Integrate(const Samples& samples, const Eigen::Vector2d& units, const Noise& noise,
                 const State& state, const Matrix3d& attitude, double start, double begin,
                 double end, double keep, int segments);

// The poses of a scan with these ends, which has the bends of `course`.
std::vector<Matrix4d> Bent(const Course& course, const Matrix4d& begin, const Matrix4d& end);

}  // namespace ct_icp
