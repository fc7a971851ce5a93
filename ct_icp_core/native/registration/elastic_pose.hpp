// The paper's motion model: a begin and an end pose, with slerp and a straight line in between.
#pragma once

#include <complex>

#include "triple.hpp"

namespace ct_icp {

// Steps and Jacobians are ordered: begin translation, begin rotation, end translation, end
// rotation. A step adds to the translations and turns the rotations about the world's axes.
class ElasticPose {
public:
    // Points placed in the world, with what their Jacobians need.
    struct Placed {
        Triple at;     // from an origin nearby, so that float32 is exact enough anywhere
        Triple lever;  // from the sensor to the point, along the world's axes
        Floats alpha;
        Floats real, imaginary;  // of the chord, exp(i alpha angle) - 1
    };
    struct Rows {
        Triple begin_shift, begin_turn, end_shift, end_turn;
    };

    ElasticPose(const Matrix4d& begin, const Matrix4d& end)
        : begin_(Orthonormal(begin)), end_(Orthonormal(end)) {
        turn_ = Log(end_.linear() * begin_.linear().transpose());
        const double angle = turn_.norm();
        angle_ = static_cast<float>(angle);
        attitude_ = begin_.linear().cast<float>();
        if (!Turns()) return;
        axis_ = (turn_ / angle).cast<float>();
        inverse_chord_ = std::complex<double>(-0.5, -0.5 / std::tan(0.5 * angle));
    }

    const Eigen::Isometry3d& begin() const { return begin_; }
    const Eigen::Isometry3d& end() const { return end_; }
    Vector3d travel() const { return end_.translation() - begin_.translation(); }

    // Each point is in the sensor's frame at its own time, `alpha` of the way from begin to end.
    Placed Place(const Triple& points, const Floats& alpha, const Vector3d& origin) const {
        // The series of the half angle, which is at most a right one.
        const Floats half = 0.5f * angle_ * alpha, square = half * half;
        Floats sine = Splat(1), cosine = Splat(1);
        for (int n = angle_ < 0.2f ? 4 : 12; n > 0; n -= 2) {
            sine = 1 - square * kInversePairs[n] * sine;
            cosine = 1 - square * kInversePairs[n - 1] * cosine;
        }
        sine *= half;
        const Floats real = -2 * sine * sine, imaginary = 2 * sine * cosine;
        const Triple axis = Triple::All(axis_), start = attitude_ * points;
        const Triple across = start - axis.Dot(start) * axis;
        const Triple lever = start + (real * across + imaginary * axis.Cross(start));
        const Triple sensor = Triple::All(Vector3d(begin_.translation() - origin));
        return {lever + (sensor + alpha * Triple::All(travel())), lever, alpha, real, imaginary};
    }

    // The exact derivative of normal . at. The end pose's share of a small rotation is alpha
    // along the scan's axis of turn, and the complex ratio of the two chords across it.
    Rows Jacobian(const Placed& point, const Triple& normal) const {
        const float a = inverse_chord_.real(), b = inverse_chord_.imag();
        const Floats real = Turns() ? a * point.real - b * point.imaginary : point.alpha;
        const Floats imaginary = b * point.real + a * point.imaginary;
        const Triple axis = Triple::All(axis_), moment = point.lever.Cross(normal);
        const Triple along = axis.Dot(moment) * axis;
        const Triple at_end =
            point.alpha * along + real * (moment - along) - imaginary * axis.Cross(moment);
        return {(1 - point.alpha) * normal, moment - at_end, point.alpha * normal, at_end};
    }

    Matrix4d At(double alpha) const {
        Eigen::Isometry3d pose = begin_;
        pose.translation() += alpha * travel();
        pose.linear() = Exp(alpha * turn_) * begin_.linear();
        return pose.matrix();
    }

private:
    // 1 / (n (n + 1))
    static constexpr float kInversePairs[] = {0,         1.f / 2,   1.f / 6,  1.f / 12, 1.f / 20,
                                              1.f / 30,  1.f / 42,  1.f / 56, 1.f / 72, 1.f / 90,
                                              1.f / 110, 1.f / 132, 1.f / 156};

    bool Turns() const { return angle_ > 1e-9f; }

    static Eigen::Isometry3d Orthonormal(const Matrix4d& matrix) {
        Eigen::Isometry3d pose(matrix);
        pose.linear() = Eigen::Quaterniond(pose.linear()).normalized().toRotationMatrix();
        return pose;
    }

    Eigen::Isometry3d begin_, end_;
    Vector3d turn_;
    Eigen::Matrix3f attitude_;
    Vector3f axis_ = Vector3f::UnitZ();
    float angle_;
    std::complex<float> inverse_chord_ = 0;
};

}  // namespace ct_icp
