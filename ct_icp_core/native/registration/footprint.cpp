#include "footprint.hpp"

#include <Eigen/Cholesky>

#include "columns.hpp"

namespace ct_icp {
namespace {

constexpr int kMostSteps = 12;
// Where the density is below this share of the usual, a point is likelier to be something new.
constexpr float kNew = 0.4f;

// The density of points, seen from above.
class Density {
public:
    void Add(const Eigen::Vector2f& point) {
        Spread(point, [&](int cell, float weight, float, float) { cells_[cell] += weight; });
    }

    // The value, and its slope along x and y.
    Vector3f At(const Eigen::Vector2f& point) const {
        Vector3f sum = Vector3f::Zero();
        Spread(point, [&](int cell, float weight, float by_x, float by_y) {
            sum += cells_[cell] * Vector3f(weight, by_x, by_y);
        });
        return sum;
    }

private:
    // Over nine cells, by a quadratic B-spline and its derivatives.
    template <typename Visit>
    static void Spread(const Eigen::Vector2f& point, const Visit& visit) {
        if (!(point.array().abs() < kHalfSide - 2).all()) return;
        const Eigen::Array2i home = (point.array() + (kHalfSide + 0.5f)).cast<int>();
        const Eigen::Array2f off = point.array() + kHalfSide - home.cast<float>();
        const Eigen::Array2f weight[] = {0.5f * (0.5f - off).square(), 0.75f - off.square(),
                                         0.5f * (0.5f + off).square()};
        const Eigen::Array2f slope[] = {off - 0.5f, -2 * off, off + 0.5f};
        for (int y = 0; y < 3; ++y) {
            for (int x = 0; x < 3; ++x) {
                visit((home.y() + y - 1) * kSide + home.x() + x - 1, weight[x].x() * weight[y].y(),
                      slope[x].x() * weight[y].y(), weight[x].x() * slope[y].y());
            }
        }
    }

    std::vector<float> cells_ = std::vector<float>(kSide * kSide);
};

}  // namespace

std::vector<Vector3f> UprightPoints(const std::vector<Vector3f>& points, const Matrix4d& pose,
                                    const Vector3d& up, double cell) {
    const LevelFrame frame(pose, up, cell);
    const Columns columns(frame, points.data(), points.size());
    const Eigen::Affine3f from_sensor = frame.FromSensor();
    std::vector<Vector3f> upright;
    for (const Vector3f& point : points) {
        if (columns.IsUpright(Place(from_sensor * point))) upright.push_back(point);
    }
    return upright;
}

Footing MatchFootprints(const std::vector<Vector3f>& known, const std::vector<Vector3f>& upright,
                        const Matrix4d& pose, const Vector3d& up, double cell) {
    const LevelFrame frame(pose, up, cell);
    const Eigen::Affine3f from_sensor = frame.FromSensor();
    Density density;
    for (const Vector3f& point : known) density.Add((from_sensor * point).head<2>());
    std::vector<Eigen::Vector2f> feet;
    for (const Vector3f& point : upright) feet.push_back((from_sensor * point).head<2>());

    float floor = 0;
    for (const auto& foot : feet) floor += kNew * density.At(foot).x() / feet.size();
    if (!(floor > 0)) return {};

    // Fisher scoring of the points' log-likelihood, over x, y and a turn.
    Vector3d step = Vector3d::Zero(), last = step;
    double gain = 0.5;
    Matrix3d fisher;
    for (int i = 0; i < kMostSteps; ++i) {
        const Eigen::Matrix2f turn = Eigen::Rotation2Df(static_cast<float>(step.z())).matrix();
        Vector3d gradient = Vector3d::Zero();
        fisher.setZero();
        for (const auto& foot : feet) {
            const Eigen::Vector2f lever = turn * foot;
            const Vector3f at = density.At(lever + step.head<2>().cast<float>());
            const Vector3d row = Vector3d(at.y(), at.z(), lever.x() * at.z() - lever.y() * at.y()) /
                                 (at.x() + floor);
            gradient += row;
            fisher += row * row.transpose();
        }
        const Vector3d change = (fisher + Matrix3d::Identity()).ldlt().solve(gradient);
        if (!change.allFinite()) return {};
        // The sum of squares understates the curvature, so a step may overshoot.
        if (last.dot(gradient) < 0) gain *= 0.5;
        step += last = gain * change;
        if (change.dot(gradient) < 0.01) break;
    }

    Eigen::Matrix<double, 3, 6> from_world = Eigen::Matrix<double, 3, 6>::Zero();
    from_world.topLeftCorner<2, 3>() = frame.from_map().topRows<2>() / cell;
    from_world.bottomRightCorner<1, 3>() = frame.from_map().row(2);
    return {Difference(frame.Moved(step), pose), from_world.transpose() * fisher * from_world};
}

}  // namespace ct_icp
