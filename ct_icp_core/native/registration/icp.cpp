#include "icp.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <future>

#include "plane.hpp"
#include "simd.hpp"

namespace ct_icp {
namespace {

constexpr int kMinMatches = 20;
constexpr size_t kFewestKeypoints = 800;
constexpr int kStepsPerScale = 4;
constexpr double kDamping = 1e-7;      // keeps a state that nothing constrains where it is
constexpr double kStaleAfter = 0.05;   // voxels that a keypoint moves before its plane is refitted
constexpr double kMinWidth = 0.06;     // of a surface, in voxels
constexpr double kThinSurface = 0.03;  // metres of thickness that cost a surface no weight
constexpr double kRoughWeight = 0.05;  // poles and foliage count when there is little else
constexpr double kGrazing = 0.03;      // the sine of a ray's angle to a surface that it skims
constexpr double kOutside = 0.7;       // a plane errs more the farther it is extrapolated

double Square(double value) { return value * value; }

struct Match {
    ElasticPose::Placed point;
    Plane plane;
    double trust = 0;  // the weight that the surface's shape earns, before the robust loss
};

struct NormalEquations {
    Matrix12d hessian = Matrix12d::Zero();
    Vector12d gradient = Vector12d::Zero();
    double weight = 0, cost = 0;
    int matches = 0;
};

// Places the first `matches.size()` keypoints. A plane is fitted again only once its keypoint has
// moved.
void Associate(const std::vector<TimedPoint>& keypoints, const ElasticPose& pose,
               double stale_after, int min_neighbours, double min_width,
               std::vector<NeighbourSearch>& searches, std::vector<Match>& matches) {
    const auto work = [&](size_t part) {
        const size_t last = matches.size() * (part + 1) / searches.size();
        for (size_t i = matches.size() * part / searches.size(); i < last; ++i) {
            Match& match = matches[i];
            match.point = pose.Place(keypoints[i]);
            if ((match.point.world - match.plane.query).squaredNorm() > stale_after * stale_after) {
                match.plane = FitPlane(searches[part], match.point.world, match.point.lever,
                                       min_neighbours, min_width);
            }
        }
    };
    std::vector<std::future<void>> others;
    for (size_t part = 1; part < searches.size(); ++part) {
        others.push_back(std::async(std::launch::async, work, part));
    }
    work(0);
    for (auto& other : others) other.get();
}

// The thickness of this scan's clean surfaces, squared: the sensor's noise, as the map shows it.
double SurfaceVariance(const std::vector<Match>& matches) {
    std::vector<double> variances;
    variances.reserve(matches.size());
    for (const Match& match : matches) {
        if (match.plane.planarity > 0.3) variances.push_back(match.plane.variance);
    }
    constexpr double kFloor = 0.005 * 0.005;
    if (variances.empty()) return kFloor;
    const auto middle = variances.begin() + variances.size() / 2;
    std::nth_element(variances.begin(), middle, variances.end());
    return std::max(*middle, kFloor);
}

// The paper's planarity weight, lowered for thick surfaces, at their edges, and where the ray skims
// them: a scan line and its range noise form a "plane" through the sensor, which would hold it
// still.
double Trust(const Match& match, double surface_variance) {
    const Plane& plane = match.plane;
    const double usual = surface_variance + Square(kThinSurface);
    const double thin = 2 * usual / (usual + std::max(usual, plane.variance));
    const double height = Square(plane.normal.dot(match.point.lever));
    const double facing =
        height / (height + Square(kGrazing) * match.point.lever.squaredNorm() + 1e-12);
    return (Square(plane.planarity * thin) + kRoughWeight * thin) * Square(facing) /
           Square(1 + kOutside * plane.outside);
}

CT_ICP_VECTORISED NormalEquations Linearise(std::vector<Match>& matches, const ElasticPose& pose,
                                            double scale, double surface_variance) {
    NormalEquations sums;
    for (Match& match : matches) {
        if (!match.plane.exists()) continue;
        match.trust = Trust(match, surface_variance);
        // Geman-McClure, widened for a surface that is itself rough.
        const double distance = match.plane.Distance(match.point.world);
        const double width = Square(scale) + 4 * match.plane.variance;
        const double weight = match.trust * Square(width / (width + Square(distance)));
        const Vector12d row = pose.Jacobian(match.point, match.plane.normal);
#pragma GCC unroll 12
        for (int column = 0; column < 12; ++column) {
            const double factor = weight * row[column];
            for (int i = column / 4 * 4; i < 12; i += 4) {
                QuadAt(&sums.hessian(i, column)) += factor * QuadAt(&row[i]);
            }
            sums.gradient[column] += factor * distance;
        }
        sums.weight += weight;
        sums.cost += weight * distance * distance;
        ++sums.matches;
    }
    sums.hessian = sums.hessian.selfadjointView<Eigen::Lower>();
    return sums;
}

void Assess(const std::vector<Match>& matches, double inlier_distance, IcpResult& result) {
    for (const Match& match : matches) {
        if (!match.plane.exists()) continue;
        const Matrix3d held = match.trust * match.plane.normal * match.plane.normal.transpose();
        result.matched_normals += held;
        if (std::abs(match.plane.Distance(match.point.world)) > inlier_distance) continue;
        result.inlier_normals += held;
        ++result.inliers;
    }
}

double MeanRange(const std::vector<TimedPoint>& keypoints) {
    double sum = 0;
    for (const TimedPoint& keypoint : keypoints) sum += keypoint.position.norm();
    return sum / static_cast<double>(std::max<size_t>(keypoints.size(), 1));
}

}  // namespace

IcpResult Register(const VoxelMap& map, const std::vector<TimedPoint>& keypoints, ElasticPose pose,
                   const Priors& priors, const IcpOptions& options) {
    std::vector<NeighbourSearch> searches(std::max(options.threads, 1),
                                          {map, options.neighbours, options.reach});
    // Any prefix of the keypoints is a fair sample, and a third of them will do until the end.
    std::vector<Match> matches;
    matches.reserve(keypoints.size());
    matches.resize(std::max(keypoints.size() / 3, std::min(keypoints.size(), kFewestKeypoints)));
    double narrowest = options.final_scale;
    const double range = MeanRange(keypoints);
    double scale = std::max(options.initial_scale, options.final_scale);
    int steps_at_scale = 0;

    IcpResult result;
    while (!result.converged && result.iterations < options.max_iterations) {
        const bool last_step = ++result.iterations == options.max_iterations;
        if (scale <= narrowest || last_step) matches.resize(keypoints.size());
        const double stale_after = std::max(kStaleAfter * map.voxel_size(), 0.25 * scale);
        Associate(keypoints, pose, stale_after, options.min_neighbours,
                  kMinWidth * map.voxel_size(), searches, matches);
        const double surface_variance = SurfaceVariance(matches);
        narrowest = std::max(options.final_scale, 3 * std::sqrt(surface_variance));
        const NormalEquations data =
            Linearise(matches, pose, std::max(scale, narrowest), surface_variance);
        result.matches = data.matches;
        if (data.matches < kMinMatches || !(data.weight > 0)) break;

        const PriorTerms prior = LinearisePriors(priors, pose);
        result.data_hessian = data.hessian;
        result.prior_hessian = data.matches * (prior.jacobian.transpose() * prior.jacobian +
                                               kDamping * Matrix12d::Identity());
        result.weight = data.weight;
        result.rms = std::sqrt(data.cost / data.weight);
        const Vector12d step =
            -(result.data_hessian + result.prior_hessian)
                 .ldlt()
                 .solve(data.gradient + data.matches * prior.jacobian.transpose() * prior.residual);
        if (!step.allFinite()) break;
        pose = pose.Stepped(step);

        const double moved = std::max(step.segment<3>(0).norm(), step.segment<3>(6).norm());
        const double turned = std::max(step.segment<3>(3).norm(), step.segment<3>(9).norm());
        if (scale <= narrowest) {
            result.converged = matches.size() == keypoints.size() &&
                               moved < options.stop_translation && turned < options.stop_rotation;
        } else if (moved + range * turned < 0.15 * scale || ++steps_at_scale == kStepsPerScale) {
            scale *= 0.5;
            steps_at_scale = 0;
        }
    }
    Assess(matches, options.inlier_distance, result);
    result.begin = pose.begin().matrix();
    result.end = pose.end().matrix();
    return result;
}

}  // namespace ct_icp
