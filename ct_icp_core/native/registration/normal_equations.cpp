#include "normal_equations.hpp"

#include <Eigen/Cholesky>

#include "gram.hpp"

namespace ct_icp {
namespace {

constexpr double kDamping = 1e-4;      // keeps a state that nothing constrains where it is
constexpr double kBendDamping = 1e-3;  // per match: holds a segment that sees little

}  // namespace

NormalEquations DataEquations(const std::vector<Matches>& matches, const Sweep& sweep, double scale,
                              double per_sight) {
    NormalEquations sums(sweep.unknowns());
    // Each row ends with its distance, which gives the gradient and the cost.
    std::vector<Gram<13>> segments(sweep.size());
    const float narrowest = static_cast<float>(Square(scale));
    const float fading = static_cast<float>(Square(per_sight));
    Vectorised([&] {
        for (const Matches& some : matches) {
            // Geman-McClure, widened for a surface that is itself rough.
            const Floats distance = some.Distance(), width = narrowest + 4 * some.plane.variance;
            const Floats far = 1 + fading * some.point.lever.SquaredNorm();
            const Floats weight =
                Where(some.plane.exist(),
                      some.trust * Square(width / (far * (width + Square(distance)))));
            const auto [a, b, c, d] = sweep[some.segment].Jacobian(some.point, some.normal);
            segments[some.segment].Add(
                {a.x, a.y, a.z, b.x, b.y, b.z, c.x, c.y, c.z, d.x, d.y, d.z, distance}, weight);
            sums.weight += Sum(weight);
            sums.matches -= Sum(some.plane.exist());
        }
    });
    for (int i = 0; i < sweep.size(); ++i) {
        const Eigen::Matrix<double, 13, 13> total = segments[i].Total();
        sums.hessian.block<12, 12>(6 * i, 6 * i) += total.topLeftCorner<12, 12>();
        sums.gradient.segment<12>(6 * i) += total.topRightCorner<12, 1>();
        sums.cost += total(12, 12);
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
