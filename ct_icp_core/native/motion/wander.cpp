#include "wander.hpp"

#include <stdexcept>

namespace ct_icp {
namespace {

// Gauss-Jordan, which a positive definite matrix needs no pivots for. At these sizes a library's
// solver spends most of its time on being fetched.
Wander::Square Inverse(Wander::Square matrix) {
    const Eigen::Index size = matrix.rows();
    for (Eigen::Index k = 0; k < size; ++k) {
        const double scale = 1 / std::exchange(matrix(k, k), 1);
        for (Eigen::Index j = 0; j < size; ++j) matrix(k, j) *= scale;
        for (Eigen::Index i = 0; i < size; ++i) {
            if (i == k) continue;
            const double factor = std::exchange(matrix(i, k), 0);
            for (Eigen::Index j = 0; j < size; ++j) matrix(i, j) -= factor * matrix(k, j);
        }
    }
    return matrix;
}

}  // namespace

Wander::Wander(const Vector6d& variance, const Vector6d& unrest, double elapsed, double duration,
               int segments)
    : variance_(variance), unrest_(unrest) {
    if (segments < 1 || segments >= kMostKnots)
        throw std::invalid_argument("need 1 to 16 segments");
    times_.resize(segments + 1);
    for (int i = 0; i <= segments; ++i) {
        times_[i] = std::max(elapsed, duration) - duration / segments * (segments - i);
    }
}

Wander::Square Wander::Covariance(int axis) const {
    Square covariance(times_.size(), times_.size());
    for (int late = 0; late < times_.size(); ++late) {
        for (int early = 0; early <= late; ++early) {
            const double a = times_[early], b = times_[late];
            covariance(early, late) = covariance(late, early) =
                variance_[axis] * a * b + unrest_[axis] * a * a * (3 * b - a) / 6;
        }
    }
    return covariance;
}

Vector6d Wander::PoseVariance() const {
    return time() * time() * (variance_ + time() / 3 * unrest_);
}

std::vector<Matrix4d> Wander::Knots(const Matrix4d& end, const Vector6d& twist) const {
    std::vector<Matrix4d> knots(times_.size());
    for (int i = 0; i < times_.size(); ++i) knots[i] = end * ExpTwist((times_[i] - time()) * twist);
    return knots;
}

Eigen::MatrixXd Wander::Information(const Matrix4d& end, const Vector6d& freedom,
                                    const Vector6d& slip) const {
    const Eigen::Index size = times_.size();
    Eigen::MatrixXd information = Eigen::MatrixXd::Zero(6 * size, 6 * size);
    for (int axis = 0; axis < 6; ++axis) {
        Square covariance = freedom[axis] * Covariance(axis).array() + slip[axis];
        // The knots of a frame of one instant coincide, which must not make this singular.
        covariance.diagonal().array() += 1e-7 * covariance(size - 1, size - 1);
        const Square weights = Inverse(covariance);
        const Vector3d along = end.block<3, 1>(0, axis % 3);
        const int first = axis - axis % 3;
        for (int i = 0; i < size; ++i) {
            for (int j = 0; j < size; ++j) {
                information.block<3, 3>(6 * i + first, 6 * j + first).noalias() +=
                    weights(i, j) * along * along.transpose();
            }
        }
    }
    return information;
}

std::pair<Vector6d, Vector6d> Wander::Filtered(const Matrix4d& last, const Vector6d& way,
                                               const Vector6d& twist,
                                               const std::vector<Matrix4d>& knots,
                                               const Vector6d& slip, const Vector6d& noise) const {
    const Eigen::Index size = times_.size();
    if (knots.size() != static_cast<size_t>(size)) throw std::invalid_argument("need every knot");
    // Taken back from the end, the misses give its twist even after a turn in a long gap.
    const Vector6d common = TwistBetween(knots.back(), last) + way;
    Vector6d misses[kMostKnots];
    for (int i = 0; i < size; ++i) {
        misses[i] = TwistBetween(knots.back(), knots[i]) + (time() - times_[i]) * twist - common;
    }
    Vector6d found = twist, variance = TwistVariance();
    for (int axis = 0; axis < 6; ++axis) {
        Square total = Covariance(axis).array() + slip[axis];
        total.diagonal().array() += noise[axis];
        const Column shared =
            times_.array() * (variance_[axis] + 0.5 * unrest_[axis] * times_.array());
        const Column gain = Inverse(total).lazyProduct(shared);
        for (int i = 0; i < size; ++i) found[axis] += gain[i] * misses[i][axis];
        variance[axis] = std::max(variance[axis] - gain.dot(shared), 0.0);
    }
    return {found, variance};
}

}  // namespace ct_icp
