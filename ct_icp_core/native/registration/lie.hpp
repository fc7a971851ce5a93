// Exponentials and logarithms of rotations and rigid motions.
#pragma once

#include <Eigen/Geometry>
#include <cmath>

namespace ct_icp {

using Eigen::Matrix3d;
using Eigen::Matrix4d;
using Eigen::Vector3d;
using Eigen::Vector3f;
using Vector6d = Eigen::Matrix<double, 6, 1>;
using Matrix6d = Eigen::Matrix<double, 6, 6>;
using Vector12d = Eigen::Matrix<double, 12, 1>;
using Matrix12d = Eigen::Matrix<double, 12, 12>;

template <typename Scalar>
Scalar Square(Scalar value) {
    return value * value;
}

inline Matrix3d Skew(const Vector3d& v) {
    return (Matrix3d() << 0, -v.z(), v.y(), v.z(), 0, -v.x(), -v.y(), v.x(), 0).finished();
}

inline Matrix3d Exp(const Vector3d& turn) {
    const double angle = turn.norm();
    if (angle < 1e-12) return Matrix3d::Identity();
    return Eigen::AngleAxisd(angle, turn / angle).toRotationMatrix();
}

inline Vector3d Log(const Matrix3d& rotation) {
    const Eigen::AngleAxisd turn(rotation);
    return turn.angle() * turn.axis();
}

// The shift, and the turn about the world's axes, that lead from `origin` to `pose`.
inline Vector6d Difference(const Matrix4d& pose, const Matrix4d& origin) {
    Vector6d step;
    step << (pose - origin).topRightCorner<3, 1>(),
        Log(pose.topLeftCorner<3, 3>() * origin.topLeftCorner<3, 3>().transpose());
    return step;
}

inline Matrix3d LeftJacobian(const Vector3d& turn) {
    const double angle = turn.norm();
    const Matrix3d k = Skew(turn);
    if (angle < 1e-5) return Matrix3d::Identity() + 0.5 * k;
    return Matrix3d::Identity() + (1 - std::cos(angle)) / (angle * angle) * k +
           (angle - std::sin(angle)) / (angle * angle * angle) * k * k;
}

// The motion made by holding a twist (linear, angular) for one unit of time.
inline Matrix4d ExpTwist(const Vector6d& twist) {
    Matrix4d motion = Matrix4d::Identity();
    motion.topLeftCorner<3, 3>() = Exp(twist.tail<3>());
    motion.topRightCorner<3, 1>() = LeftJacobian(twist.tail<3>()) * twist.head<3>();
    return motion;
}

inline Vector6d LogTwist(const Matrix4d& motion) {
    const Vector3d turn = Log(motion.topLeftCorner<3, 3>());
    Vector6d twist;
    twist << LeftJacobian(turn).inverse() * motion.topRightCorner<3, 1>(), turn;
    return twist;
}

// `pose` in the frame of `origin`.
inline Matrix4d Between(const Matrix4d& origin, const Matrix4d& pose) {
    return (Eigen::Isometry3d(origin).inverse() * Eigen::Isometry3d(pose)).matrix();
}

inline Vector6d TwistBetween(const Matrix4d& origin, const Matrix4d& pose) {
    return LogTwist(Between(origin, pose));
}

}  // namespace ct_icp
