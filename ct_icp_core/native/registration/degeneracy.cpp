#include "degeneracy.hpp"

#include <Eigen/Eigenvalues>

namespace ct_icp {
namespace {

constexpr double kFacing = 0.3;  // the least cosine of a normal that truly faces a direction

}  // namespace

Directions FindDirections(const std::vector<Match>& matches) {
    Matrix6d resisted = Matrix6d::Zero();
    Matrix3d spread = Matrix3d::Zero();
    Vector3d centre = Vector3d::Zero();
    double total = 0;
    for (const Match& match : matches) {
        const Vector3d& lever = match.point.lever;
        if (!(match.trust > 0)) continue;
        Vector6d row;
        row << match.plane.normal, lever.cross(match.plane.normal);
        resisted.noalias() += match.trust * row * row.transpose();
        spread.noalias() += match.trust * lever * lever.transpose();
        centre += match.trust * lever;
        total += match.trust;
    }
    Directions directions;
    if (!(total > 0)) return directions;

    // Against how far a motion moves the points at all, metres and radians need no exchange rate.
    Matrix6d moved;
    moved << total * Matrix3d::Identity(), -Skew(centre), Skew(centre),
        (spread.trace() + 1e-6 * total) * Matrix3d::Identity() - spread;
    const Eigen::GeneralizedSelfAdjointEigenSolver<Matrix6d> solver(resisted / total,
                                                                    moved / total);
    if (solver.info() != Eigen::Success || !solver.eigenvectors().allFinite()) return directions;
    directions.motions = solver.eigenvectors();
    directions.held = solver.eigenvalues();
    return directions;
}

void LevelNormals(const Directions& directions, int weak, std::vector<Match>& matches) {
    if (weak == 0) return;
    for (Match& match : matches) {
        match.normal = match.plane.normal;
        Vector3d ways[6];
        for (int i = 0; i < weak; ++i) {
            const Vector6d motion = directions.motions.col(i);
            Vector3d& way = ways[i];
            way = (motion.head<3>() + motion.tail<3>().cross(match.point.lever)).normalized();
            // Two motions may move a point alike. Only what is new of the second is left to level.
            for (int j = 0; j < i; ++j) way -= way.dot(ways[j]) * ways[j];
            way = way.norm() > kFacing ? way.normalized() : Vector3d::Zero();
            const double cosine = match.normal.dot(way);
            match.normal -= cosine / (1 + Square(Square(Square(cosine / kFacing)))) * way;
        }
    }
}

}  // namespace ct_icp
