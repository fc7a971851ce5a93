#include "degeneracy.hpp"

#include <Eigen/Eigenvalues>

#include "gram.hpp"

namespace ct_icp {
namespace {

constexpr float kFacing = 0.3f;  // the least cosine of a normal that truly faces a direction

}  // namespace

Directions FindDirections(const std::vector<Matches>& matches) {
    Gram<6> rows;
    Gram<4> levers;
    Vectorised([&] {
        for (const Matches& some : matches) {
            const Triple &lever = some.point.lever, &normal = some.plane.normal;
            const Triple moment = lever.Cross(normal);
            rows.Add({normal.x, normal.y, normal.z, moment.x, moment.y, moment.z}, some.trust);
            levers.Add({lever.x, lever.y, lever.z, Splat(1)}, some.trust);
        }
    });
    const Matrix6d resisted = rows.Total();
    const Matrix4d moments = levers.Total();
    const Matrix3d spread = moments.topLeftCorner<3, 3>();
    const Vector3d centre = moments.topRightCorner<3, 1>();
    const double total = moments(3, 3);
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

void LevelNormals(const Directions& directions, int weak, std::vector<Matches>& matches) {
    if (weak == 0) return;
    Vectorised([&] {
        for (Matches& some : matches) {
            some.normal = some.plane.normal;
            Triple ways[6];
            for (int i = 0; i < weak; ++i) {
                const Vector3d shift = directions.motions.col(i).head<3>();
                const Vector3d turn = directions.motions.col(i).tail<3>();
                Triple way = Triple::All(shift) + Triple::All(turn).Cross(some.point.lever);
                const Floats whole = way.SquaredNorm();
                // Two motions may move a point alike. Only what is new of the second is left.
                for (int j = 0; j < i; ++j) way = way - way.Dot(ways[j]) * ways[j];
                const Floats left = way.SquaredNorm();
                ways[i] = Where(left > Square(kFacing) * whole, 1 / Sqrt(left) * way);
                const Floats cosine = some.normal.Dot(ways[i]);
                const Floats leaning = cosine / (1 + Square(Square(Square(cosine / kFacing))));
                some.normal = some.normal - leaning * ways[i];
            }
        }
    });
}

}  // namespace ct_icp
