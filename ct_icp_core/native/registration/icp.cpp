#include "icp.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "gram.hpp"
#include "normal_equations.hpp"

namespace ct_icp {
namespace {

constexpr int kMinMatches = 30;
constexpr size_t kFewestKeypoints = 500;
// The loss halves in width after a step below this share of it, or after this many steps.
constexpr double kSettled = 0.15;
constexpr int kStepsPerScale = 4;
// A plane is fitted again once its keypoint has moved by this share of a voxel and of the loss.
constexpr double kStaleVoxels = 0.1;
constexpr double kStaleScales = 0.25;
// The points that a straight segment misses lie outside the narrowest loss.
constexpr double kBendScales = 2.0;
// A loss narrower than this share of a voxel needs no neighbours from beyond the nearest 27.
constexpr double kWideVoxels = 0.3;
// While the loss is wide the attitude is unsure, so far points may lie by the wrong surface and
// would pin it there. Those that it moves by over a voxel / this fade out.
constexpr double kNearSighted = 2.0;
constexpr double kLongestStride = 2.5;

// Matches change from step to step, so Gauss-Newton creeps. Where the steps keep their direction
// and shrink by a steady ratio, this is their sum, as a multiple of the latest.
double Stride(const Eigen::VectorXd& step, const Eigen::VectorXd& last,
              const Eigen::MatrixXd& metric) {
    const double along = last.dot(metric * step), before = last.dot(metric * last);
    if (!(along > 0.8 * std::sqrt(before * step.dot(metric * step)))) return 1;
    return 1 / std::max(1 - along / before, 1 / kLongestStride);
}

void Assess(const std::vector<Matches>& matches, const IcpOptions& options, IcpResult& result) {
    Gram<3> matched, inliers;
    Vectorised([&] {
        const Triple up = Triple::All(options.up);
        const float within = static_cast<float>(Square(options.inlier_distance));
        Triple ground{};
        for (const Matches& some : matches) {
            const Triple& normal = some.plane.normal;
            const Floats cosine = normal.Dot(up);
            ground = ground + some.trust * cosine * Square(Square(Square(cosine))) * normal;
            const Ints on_it = some.plane.exist() & (Square(some.Distance()) <= within);
            matched.Add({normal.x, normal.y, normal.z}, some.trust);
            inliers.Add({normal.x, normal.y, normal.z}, Where(on_it, some.trust));
            result.inliers -= Sum(on_it);
        }
        result.ground = Vector3d(Sum(ground.x), Sum(ground.y), Sum(ground.z));
    });
    result.matched_normals = matched.Total();
    result.inlier_normals = inliers.Total();
}

double MeanRange(const TimedPoints& keypoints) {
    double sum = 0;
    for (size_t i = 0; i < keypoints.count; ++i) sum += keypoints.points[i].norm();
    return sum / static_cast<double>(std::max<size_t>(keypoints.count, 1));
}

}  // namespace

IcpResult Register(const VoxelMap& map, const TimedPoints& keypoints, Sweep sweep,
                   const Prior& expected, const IcpOptions& options) {
    if (expected.knots.size() != sweep.size() + 1u ||
        expected.information.rows() != sweep.unknowns() ||
        expected.information.cols() != sweep.unknowns()) {
        throw std::invalid_argument("the prior needs a pose and six rows for each knot");
    }
    const int segments = sweep.size() > 1 ? sweep.size() : std::max(options.bend_segments, 1);
    Matcher matcher(map, options.match, sweep[0].begin().translation(), segments);
    std::vector<Matches>& matches = matcher.matches();
    // Any prefix of the keypoints is a fair sample, and a third of them will do until the end.
    size_t used = std::max(keypoints.count / 3, std::min(keypoints.count, kFewestKeypoints));
    const double range = MeanRange(keypoints);
    double narrowest = options.final_scale;
    double scale = std::max(options.initial_scale, options.final_scale);
    int steps_at_scale = 0, weak = 0;

    IcpResult result;
    Eigen::VectorXd last = Eigen::VectorXd::Zero(sweep.unknowns());
    while (!result.converged && result.iterations < options.max_iterations) {
        const bool last_step = ++result.iterations == options.max_iterations;
        if (scale <= narrowest || last_step) used = keypoints.count;
        if (scale <= std::max(narrowest, kWideVoxels * map.voxel_size())) matcher.Narrow();
        const bool more = used > matcher.size();
        if (more) matcher.Add(keypoints.Part(matcher.size(), used));
        const double stale_after = std::max(kStaleVoxels * map.voxel_size(), kStaleScales * scale);
        if (matcher.Update(sweep, static_cast<float>(stale_after))) {
            if (more) result.directions = FindDirections(matches);
            weak = std::max(weak, result.directions.CountBelow(options.weak_below));
            LevelNormals(result.directions, weak, matches);
        }
        result.noise = std::sqrt(matcher.surface_variance());
        narrowest = std::max(options.final_scale, 3 * result.noise);
        const double width = std::max(scale, narrowest);
        const double per_sight = kNearSighted * (width - narrowest) / (range * map.voxel_size());
        const NormalEquations data = DataEquations(matches, sweep, width, per_sight);
        result.matches = data.matches >= kMinMatches && data.weight > 0 ? data.matches : 0;
        if (result.matches == 0) break;

        const NormalEquations prior = PriorEquations(expected, sweep);
        result.data_hessian = data.hessian;
        result.prior_hessian = prior.hessian;
        result.data_gradient = data.gradient;
        result.weight = data.weight;
        result.rms = std::sqrt(data.cost / data.weight);
        Eigen::VectorXd step = Solve(data, prior);
        if (!std::isfinite(step.norm())) break;
        step *= Stride(step, std::exchange(last, step), data.hessian);
        sweep = sweep.Stepped(step);
        result.data_gradient += data.hessian * step;

        double moved = 0, turned = 0;
        for (int i = 0; i < step.size(); i += 6) {
            moved = std::max(moved, step.segment<3>(i).norm());
            turned = std::max(turned, step.segment<3>(i + 3).norm());
        }
        if (scale <= narrowest) {
            result.converged = used == keypoints.count && moved < options.stop_translation &&
                               turned < options.stop_rotation;
        } else if (moved + range * turned < kSettled * scale ||
                   ++steps_at_scale == kStepsPerScale) {
            scale *= 0.5;
            steps_at_scale = 0;
        }
    }
    Assess(matches, options, result);
    result.knots = sweep.Knots();

    if (result.matches > 0 && options.bend_segments > 1) {
        if (sweep.size() == 1) sweep = sweep.Straightened(options.bend_segments);
        matcher.Place(sweep);
        result.bend = Bend(DataEquations(matches, sweep, kBendScales * narrowest, 0), sweep);
    }
    return result;
}

}  // namespace ct_icp
