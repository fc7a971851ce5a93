#include "quality.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

namespace ct_icp {

std::pair<double, double> Firmness(const IcpResult& result, double slack) {
    const Matrix3d extra = slack * result.matched_normals.trace() * Matrix3d::Identity();
    const Matrix3d inliers = result.inlier_normals + extra;
    const Eigen::LLT<Matrix3d> matched(result.matched_normals + extra);
    if (matched.info() != Eigen::Success) return {0, 0};
    const Matrix3d whiten = Matrix3d(matched.matrixL()).inverse();
    Eigen::SelfAdjointEigenSolver<Matrix3d> shares;
    shares.computeDirect(whiten * inliers * whiten.transpose(), Eigen::EigenvaluesOnly);
    return {std::cbrt(inliers.determinant()), shares.eigenvalues()[0]};
}

std::pair<Vector3d, Matrix3d> InlierAxes(const IcpResult& result) {
    const Eigen::SelfAdjointEigenSolver<Matrix3d> solver(result.inlier_normals);
    return {solver.eigenvalues() / std::max(result.inlier_normals.trace(), 1e-12),
            solver.eigenvectors()};
}

std::optional<Eigen::MatrixXd> EndCovariance(const IcpResult& result, double data_variance,
                                             double prior_variance) {
    const Eigen::Index size = result.data_hessian.rows();
    if (size < 6) return {};
    const Eigen::LLT<Eigen::MatrixXd> root(result.data_hessian / data_variance +
                                           result.prior_hessian / prior_variance);
    if (root.info() != Eigen::Success) return {};
    // The last block of the factor is that of the end pose, with the other knots marginalised.
    Eigen::MatrixXd spread = Eigen::MatrixXd::Identity(6, 6);
    root.matrixLLT().bottomRightCorner(6, 6).triangularView<Eigen::Lower>().solveInPlace(spread);
    if (!spread.allFinite()) return {};
    return spread.transpose().lazyProduct(spread);
}

}  // namespace ct_icp
