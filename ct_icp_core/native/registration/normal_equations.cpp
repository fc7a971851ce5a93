#include "normal_equations.hpp"

#include <Eigen/Cholesky>

#include "simd.hpp"

namespace ct_icp {
namespace {

constexpr double kDamping = 1e-4;      // keeps a state that nothing constrains where it is
constexpr double kBendDamping = 1e-3;  // per match: holds a segment that sees little

struct SegmentSums {
    Matrix12d lower = Matrix12d::Zero();
    Vector12d gradient = Vector12d::Zero();

    void Add(const Vector12d& row, double weight, double residual) {
#pragma GCC unroll 12
        for (int column = 0; column < 12; ++column) {
            const double factor = weight * row[column];
            for (int i = column / 4 * 4; i < 12; i += 4) {
                QuadAt(&lower(i, column)) += factor * QuadAt(&row[i]);
            }
        }
        for (int i = 0; i < 12; i += 4) QuadAt(&gradient[i]) += weight * residual * QuadAt(&row[i]);
    }
};

}  // namespace

NormalEquations DataEquations(const std::vector<Match>& matches, const Sweep& sweep, double scale,
                              double per_sight) {
    NormalEquations sums(sweep.unknowns());
    std::vector<SegmentSums> segments(sweep.size());
    Vectorised([&] {
        for (const Match& match : matches) {
            if (!match.plane.exists()) continue;
            // Geman-McClure, widened for a surface that is itself rough.
            const double distance = match.Distance();
            const double width = Square(scale) + 4 * match.plane.variance;
            const double far = 1 + Square(per_sight) * match.point.lever.squaredNorm();
            const double weight = match.trust * Square(width / (far * (width + Square(distance))));
            segments[match.point.segment].Add(sweep.Jacobian(match.point, match.normal), weight,
                                              distance);
            sums.weight += weight;
            sums.cost += weight * distance * distance;
            ++sums.matches;
        }
    });
    for (int i = 0; i < sweep.size(); ++i) {
        sums.hessian.block<12, 12>(6 * i, 6 * i) +=
            Matrix12d(segments[i].lower.selfadjointView<Eigen::Lower>());
        sums.gradient.segment<12>(6 * i) += segments[i].gradient;
    }
    return sums;
}

NormalEquations PriorEquations(const Prior& prior, const Sweep& sweep) {
    NormalEquations sums(sweep.unknowns());
    sums.hessian = prior.information;
    sums.gradient = sums.hessian * prior.Residual(sweep);
    sums.hessian.diagonal().array() += kDamping;
    return sums;
}

Eigen::VectorXd Solve(const NormalEquations& data, const NormalEquations& prior) {
    return -(data.hessian + prior.hessian).ldlt().solve(data.gradient + prior.gradient);
}

double Bend(const NormalEquations& data, const Sweep& sweep) {
    Eigen::MatrixXd straight = Eigen::MatrixXd::Zero(sweep.unknowns(), 12);
    for (int i = 0; i <= sweep.size(); ++i) {
        const double share = static_cast<double>(i) / sweep.size();
        straight.block<6, 6>(6 * i, 0).diagonal().setConstant(1 - share);
        straight.block<6, 6>(6 * i, 6).diagonal().setConstant(share);
    }
    Eigen::MatrixXd hessian = data.hessian;
    hessian.diagonal().array() += data.matches * kBendDamping;
    Eigen::VectorXd bend = sweep.Bend() - hessian.ldlt().solve(data.gradient);
    const Eigen::MatrixXd along = straight.transpose() * hessian;
    bend -= straight * (along * straight).ldlt().solve(along * bend);
    return std::sqrt(std::max(bend.dot(data.hessian * bend), 0.0) / data.weight);
}

}  // namespace ct_icp
