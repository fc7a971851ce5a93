// The paper's motion model: a begin and an end pose, with slerp and a straight line in between.
#pragma once

#include <complex>

#include "lie.hpp"

namespace ct_icp {

// A point in the sensor's frame at its own time, `alpha` of the way through the scan.
struct TimedPoint {
    Vector3f position;
    float alpha;
};

// Steps and Jacobians are ordered: begin translation, begin rotation, end translation, end
// rotation. A step adds to the translations and turns the rotations about the world's axes.
class ElasticPose {
public:
    // A point placed in the world, with what its Jacobian needs.
    struct Placed {
        Vector3d world;
        Vector3d lever;  // from the sensor to the point, along the world's axes
        double alpha;
        std::complex<double> chord;  // exp(i alpha angle) - 1
    };

    ElasticPose(const Matrix4d& begin, const Matrix4d& end)
        : begin_(Orthonormal(begin)), end_(Orthonormal(end)) {
        turn_ = Log(end_.linear() * begin_.linear().transpose());
        angle_ = turn_.norm();
        axis_ = Turns() ? Vector3d(turn_ / angle_) : Vector3d::UnitZ();
        inverse_chord_ = Turns() ? 1.0 / Chord(angle_) : 0.0;
    }

    const Eigen::Isometry3d& begin() const { return begin_; }
    const Eigen::Isometry3d& end() const { return end_; }
    const Vector3d& turn() const { return turn_; }
    Vector3d travel() const { return end_.translation() - begin_.translation(); }

    Placed Place(const TimedPoint& point) const {
        const double alpha = point.alpha;
        const std::complex<double> chord = Chord(alpha * angle_);
        const Vector3d start = begin_.linear() * point.position.cast<double>();
        const Vector3d across = start - axis_.dot(start) * axis_;
        const Vector3d lever = start + chord.real() * across + chord.imag() * axis_.cross(start);
        return {lever + begin_.translation() + alpha * travel(), lever, alpha, chord};
    }

    // The exact derivative of normal . world. The end pose's share of a small rotation is alpha
    // along the scan's axis of turn, and the complex ratio of the two chords across it.
    Vector12d Jacobian(const Placed& point, const Vector3d& normal) const {
        const Vector3d moment = point.lever.cross(normal);
        const std::complex<double> share = Turns() ? point.chord * inverse_chord_ : point.alpha;
        const Vector3d along = axis_.dot(moment) * axis_;
        const Vector3d at_end = point.alpha * along + share.real() * (moment - along) -
                                share.imag() * axis_.cross(moment);
        Vector12d row;
        row.segment<3>(0) = (1 - point.alpha) * normal;
        row.segment<3>(3) = moment - at_end;
        row.segment<3>(6) = point.alpha * normal;
        row.segment<3>(9) = at_end;
        return row;
    }

    Matrix4d At(double alpha) const {
        Eigen::Isometry3d pose = begin_;
        pose.translation() += alpha * travel();
        pose.linear() = Exp(alpha * turn_) * begin_.linear();
        return pose.matrix();
    }

private:
    bool Turns() const { return angle_ > 1e-9; }

    static std::complex<double> Chord(double angle) {
        const double a = angle * angle;
        if (a < 0.04) {  // the series, good to 1e-13
            return {
                -a * (1. / 2 - a * (1. / 24 - a * (1. / 720 - a * (1. / 40320)))),
                angle * (1 - a * (1. / 6 - a * (1. / 120 - a * (1. / 5040 - a * (1. / 362880)))))};
        }
        const double sine = std::sin(0.5 * angle), cosine = std::cos(0.5 * angle);
        return {-2 * sine * sine, 2 * sine * cosine};
    }

    static Eigen::Isometry3d Orthonormal(const Matrix4d& matrix) {
        Eigen::Isometry3d pose(matrix);
        pose.linear() = Eigen::Quaterniond(pose.linear()).normalized().toRotationMatrix();
        return pose;
    }

    Eigen::Isometry3d begin_, end_;
    Vector3d turn_, axis_;
    double angle_;
    std::complex<double> inverse_chord_;
};

}  // namespace ct_icp
