// The motion during one scan: a chain of straight segments of equal duration.
#pragma once

#include <algorithm>
#include <stdexcept>
#include <vector>

#include "elastic_pose.hpp"

namespace ct_icp {

constexpr int kMostSegments = 16;

// Steps, Jacobians and Hessians hold six rows for each knot, ordered as `ElasticPose` has them.
class Sweep {
public:
    explicit Sweep(const std::vector<Matrix4d>& knots) {
        if (knots.size() < 2 || knots.size() > kMostSegments + 1) {
            throw std::invalid_argument("a sweep needs 2 to 17 knots");
        }
        segments_.reserve(knots.size() - 1);
        for (size_t i = 1; i < knots.size(); ++i) segments_.emplace_back(knots[i - 1], knots[i]);
    }

    int size() const { return static_cast<int>(segments_.size()); }
    int unknowns() const { return 6 * (size() + 1); }
    const ElasticPose& operator[](int segment) const { return segments_[segment]; }
    // One segment from the first knot to the last.
    ElasticPose Chord() const {
        return {segments_.front().begin().matrix(), segments_.back().end().matrix()};
    }

    std::vector<Matrix4d> Knots() const {
        std::vector<Matrix4d> knots{segments_.front().begin().matrix()};
        for (const ElasticPose& segment : segments_) knots.push_back(segment.end().matrix());
        return knots;
    }

    Sweep Stepped(const Eigen::VectorXd& step) const {
        std::vector<Matrix4d> knots = Knots();
        for (size_t i = 0; i < knots.size(); ++i) {
            knots[i].topRightCorner<3, 1>() += step.segment<3>(6 * i);
            knots[i].topLeftCorner<3, 3>() =
                Exp(step.segment<3>(6 * i + 3)) * knots[i].topLeftCorner<3, 3>();
        }
        return Sweep(knots);
    }

    // The chord, cut into `count` segments.
    Sweep Straightened(int count) const {
        if (count < 1 || count > kMostSegments)
            throw std::invalid_argument("need 1 to 16 segments");
        const ElasticPose chord = Chord();
        std::vector<Matrix4d> knots;
        for (int i = 0; i <= count; ++i) knots.push_back(chord.At(static_cast<double>(i) / count));
        return Sweep(knots);
    }

    // The step that leads from the straightened sweep to this one.
    Eigen::VectorXd Bend() const {
        const std::vector<Matrix4d> bent = Knots(), straight = Straightened(size()).Knots();
        Eigen::VectorXd step(unknowns());
        for (size_t i = 0; i < bent.size(); ++i) {
            step.segment<6>(6 * i) = Difference(bent[i], straight[i]);
        }
        return step;
    }

private:
    std::vector<ElasticPose> segments_;
};

}  // namespace ct_icp
