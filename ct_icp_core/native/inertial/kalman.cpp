#include "kalman.hpp"

#include <Eigen/Cholesky>

namespace ct_icp {
namespace {

template <int Rows, int Columns>
using RowMatrix = Eigen::Matrix<double, Rows, Columns, Eigen::RowMajor>;

// Row by row, which passes over the many zeros of `left` and keeps the code small.
template <int Columns, typename Left, typename Right>
RowMatrix<Left::RowsAtCompileTime, Columns> Product(const Left& left, const Right& right) {
    RowMatrix<Left::RowsAtCompileTime, Columns> product;
    for (int i = 0; i < left.rows(); ++i) {
        Eigen::Matrix<double, 1, Columns> sum = Eigen::Matrix<double, 1, Columns>::Zero();
        for (int k = 0; k < left.cols(); ++k) {
            if (left(i, k) != 0) sum += left(i, k) * right.row(k);
        }
        product.row(i) = sum;
    }
    return product;
}

// The inverse of a Cholesky factor.
RowMatrix<12, 12> Whitening(const Eigen::LLT<Matrix12d>& root) {
    const Matrix12d& lower = root.matrixLLT();
    RowMatrix<12, 12> inverse = RowMatrix<12, 12>::Identity();
    for (int i = 0; i < 12; ++i) {
        for (int k = 0; k < i; ++k) inverse.row(i) -= lower(i, k) * inverse.row(k);
        inverse.row(i) /= lower(i, i);
    }
    return inverse;
}

}  // namespace

Joint Propagate(const Course& course, const State& state,
                const Eigen::Ref<const Covariance>& covariance, const State& walk,
                double map_drift) {
    RowMatrix<3, kStateSize> turned = RowMatrix<3, kStateSize>::Zero();
    turned.middleCols<3>(kAttitude).setIdentity();
    turned.middleCols<3>(kVelocity) = Skew(state.segment<3>(kVelocity));
    turned.middleCols<3>(kGravity) = Skew(state.segment<3>(kGravity));
    const double drift = map_drift * (course.state - state).head<3>().norm();
    Covariance before = covariance + drift * Product<kStateSize>(turned.transpose(), turned);
    before.diagonal() += walk;
    const RowMatrix<kStateSize, kJointSize> half =
        Product<kStateSize>(course.jacobian, before).transpose();
    return Product<kJointSize>(course.jacobian, half) + course.noise;
}

std::tuple<Joint, JointStep, double> Update(const Course& course,
                                            const Eigen::Ref<const Joint>& joint,
                                            const Matrix4d& begin, const Matrix4d& end,
                                            const Matrix12d& information, const Vector12d& gradient,
                                            const Matrix12d& biased) {
    Vector12d miss;
    miss << Difference(begin, course.poses.front()), Difference(end, course.poses.back());
    // The scan as twelve measurements of unit variance.
    const Eigen::LLT<Matrix12d> scan(information +
                                     (1e-10 * information.trace() + 1e-9) * Matrix12d::Identity());
    const RowMatrix<12, 12> rows = scan.matrixU();
    const Vector12d misses = rows.lazyProduct(miss) - Whitening(scan).lazyProduct(gradient);
    const RowMatrix<12, 12> knots = joint.bottomRightCorner<12, 12>() + biased;
    const RowMatrix<12, 12> half = Product<12>(rows, knots).transpose();
    const Eigen::LLT<Matrix12d> total(Product<12>(rows, half) + Matrix12d::Identity());
    if (scan.info() != Eigen::Success || total.info() != Eigen::Success) {
        return {joint, JointStep::Zero(), HUGE_VAL};
    }
    const RowMatrix<12, 12> whitening = Whitening(total);
    const Vector12d surprise = whitening.lazyProduct(misses);
    const auto shared = Product<kJointSize>(Product<12>(whitening, rows), joint.bottomRows<12>());
    return {joint - Product<kJointSize>(shared.transpose(), shared),
            Product<kJointSize>(surprise.transpose(), shared).transpose(), surprise.squaredNorm()};
}

Matrix12d KnotsInformation(const Eigen::Ref<const Joint>& joint, const Vector6d& slip,
                           const Vector6d& slack) {
    Matrix12d covariance = joint.bottomRightCorner<12, 12>();
    for (int i = 0; i < 12; ++i) {
        covariance(i, i) += slip[i % 6] + slack[i % 6];
        covariance(i, (i + 6) % 12) += slip[i % 6];
    }
    const Eigen::LLT<Matrix12d> root(covariance);
    if (root.info() != Eigen::Success) return Matrix12d::Zero();
    const RowMatrix<12, 12> whitening = Whitening(root);
    return Product<12>(whitening.transpose(), whitening);
}

}  // namespace ct_icp
