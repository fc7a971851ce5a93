// The Python face of the registration core. Every call that loops over points releases the GIL.
#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "busy_map.hpp"
#include "footprint.hpp"
#include "icp.hpp"
#include "neighbours.hpp"
#include "plan_search.hpp"
#include "quality.hpp"
#include "simd.hpp"
#include "surfels.hpp"
#include "thinning.hpp"

namespace py = pybind11;
using namespace py::literals;

namespace ct_icp {
namespace {

template <typename Scalar>
using Rows = Eigen::Matrix<Scalar, Eigen::Dynamic, 3, Eigen::RowMajor>;
template <typename Scalar>
using RowsIn = const Eigen::Ref<const Rows<Scalar>, 0, Eigen::OuterStride<>>&;
using Released = py::call_guard<py::gil_scoped_release>;

using PackedRows = py::array_t<float, py::array::c_style | py::array::forcecast>;

const Vector3f* Packed(const PackedRows& points) {
    if (points.ndim() != 2 || points.shape(1) != 3) throw std::invalid_argument("need (N, 3)");
    return reinterpret_cast<const Vector3f*>(points.data());
}

TimedPoints Timed(const PackedRows& points, const PackedRows& alphas) {
    const Vector3f* rows = Packed(points);
    if (points.shape(0) != alphas.size()) throw std::invalid_argument("need one alpha per point");
    return {rows, alphas.data(), static_cast<size_t>(alphas.size())};
}

std::vector<Vector3f> Listed(const PackedRows& points) {
    return {Packed(points), Packed(points) + points.shape(0)};
}

template <typename Scalar>
Rows<Scalar> Stacked(const std::vector<Eigen::Matrix<Scalar, 3, 1>>& points) {
    Rows<Scalar> rows(points.size(), 3);
    for (size_t i = 0; i < points.size(); ++i) rows.row(i) = points[i];
    return rows;
}

py::array_t<py::ssize_t> Sample(const PackedRows& points, float voxel_size, float min_range,
                                float max_range) {
    std::vector<uint32_t> indices;
    {
        const py::gil_scoped_release released;
        indices =
            GridSample(Packed(points), points.shape(0), {voxel_size, min_range, max_range}, 1);
    }
    py::array_t<py::ssize_t> result(indices.size());
    std::copy(indices.begin(), indices.end(), result.mutable_data());
    return result;
}

PackedRows Taken(const Vector3f* points, const std::vector<uint32_t>& rows) {
    PackedRows taken({rows.size(), size_t{3}});
    Vector3f* next = reinterpret_cast<Vector3f*>(taken.mutable_data());
    for (const uint32_t row : rows) *next++ = points[row];
    return taken;
}

template <typename Scalar, typename Value>
py::array_t<Scalar> Column(const std::vector<uint32_t>& rows, const Value& value) {
    py::array_t<Scalar> column(rows.size());
    std::transform(rows.begin(), rows.end(), column.mutable_data(), value);
    return column;
}

py::tuple ThinScan(const PackedRows& points,
                   const py::array_t<double, py::array::c_style | py::array::forcecast>& seconds,
                   double max_time, float voxel_size, float min_range, float max_range,
                   int threads) {
    const Vector3f* all = Packed(points);
    const Times times{seconds.data(), seconds.size() != 1, max_time};
    if (times.each && seconds.size() != points.shape(0))
        throw std::invalid_argument("need one time per point");
    Thinned thinned;
    {
        const py::gil_scoped_release released;
        thinned = Thin(all, points.shape(0), times, {voxel_size, min_range, max_range}, threads);
    }
    const double span = thinned.end - thinned.begin;
    const auto alpha = [&](uint32_t row) {
        return span > 0 ? std::clamp((times[row] - thinned.begin) / span, 0.0, 1.0) : 1;
    };
    return py::make_tuple(Column<py::ssize_t>(thinned.rows, [](uint32_t row) { return row; }),
                          Taken(all, thinned.rows), Column<float>(thinned.rows, alpha),
                          thinned.begin, thinned.end);
}

py::tuple SampleTimed(const PackedRows& points, const PackedRows& alphas, float voxel_size,
                      size_t most) {
    const TimedPoints scan = Timed(points, alphas);
    std::vector<uint32_t> rows = GridSample(scan.points, scan.count, {voxel_size, 0, 1e30f}, 1);
    const size_t voxels = rows.size();
    rows.resize(std::min(voxels, most));
    return py::make_tuple(Taken(scan.points, rows),
                          Column<float>(rows, [&](uint32_t row) { return scan.alphas[row]; }),
                          voxels);
}

float MedianRange(const PackedRows& points) {
    const Vector3f* all = Packed(points);
    std::vector<float> squares(points.shape(0));
    if (squares.empty()) throw std::invalid_argument("need a point");
    for (size_t i = 0; i < squares.size(); ++i) squares[i] = std::fmin(all[i].squaredNorm(), 1e30f);
    const auto middle = squares.begin() + squares.size() / 2;
    std::nth_element(squares.begin(), middle, squares.end());
    return std::sqrt(*middle);
}

PackedRows Deskewed(const PackedRows& points, const PackedRows& alphas,
                    const std::vector<Matrix4d>& knots) {
    const TimedPoints scan = Timed(points, alphas);
    PackedRows placed({scan.count, size_t{3}});
    Vector3f* rows = reinterpret_cast<Vector3f*>(placed.mutable_data());
    const py::gil_scoped_release released;
    Deskew(scan, Sweep(knots), rows);
    return placed;
}

using SurfelRows = Eigen::Matrix<float, Eigen::Dynamic, 8, Eigen::RowMajor>;

SurfelRows FitSurfels(RowsIn<float> points, RowsIn<float> sensors, double voxel_size,
                      int min_points) {
    if (points.rows() != sensors.rows()) throw std::invalid_argument("need one sensor per point");
    SurfelGrid grid(voxel_size);
    for (Eigen::Index i = 0; i < points.rows(); ++i) {
        grid.Add(points.row(i).cast<double>(), sensors.row(i).cast<double>());
    }
    const std::vector<Surfel> surfels = grid.Fit(min_points);
    SurfelRows rows(surfels.size(), 8);
    Eigen::Index row = 0;
    for (const Surfel& surfel : surfels) {
        rows.row(row++) << surfel.centre.cast<float>().transpose(),
            surfel.normal.cast<float>().transpose(), static_cast<float>(surfel.thickness),
            static_cast<float>(surfel.width);
    }
    return rows;
}

Rows<float> Transform(const Matrix4d& pose, RowsIn<float> points) {
    const Eigen::Isometry3d motion(pose);
    Rows<float> moved(points.rows(), 3);
    for (Eigen::Index i = 0; i < points.rows(); ++i) {
        moved.row(i) = (motion * Vector3d(points.row(i).cast<double>())).cast<float>();
    }
    return moved;
}

void BindMap(py::module_& module) {
    py::class_<BusyMap>(module, "VoxelMap")
        .def(py::init<double, int, double>(), "voxel_size"_a, "capacity"_a, "spacing"_a)
        .def(
            "insert",
            [](BusyMap& map, const PackedRows& points, const Matrix4d& map_from_sensor,
               int threads) {
                map.Insert(Packed(points), points.shape(0), map_from_sensor, threads);
            },
            "points"_a, "map_from_sensor"_a, "threads"_a = 1, Released())
        .def(
            "absorb", [](BusyMap& map, BusyMap& other) { map.Settled().Absorb(other.Settled()); },
            "other"_a, Released())
        .def(
            "evict",
            [](BusyMap& map, const Vector3d& centre, double radius) {
                map.Settled().Evict(centre, radius);
            },
            "centre"_a, "radius"_a, Released())
        .def(
            "points", [](BusyMap& map) { return Stacked(map.Settled().Points()); }, Released())
        .def(
            "neighbours",
            [](BusyMap& map, const Vector3d& query, int count, int reach) {
                NeighbourSearch search(map.Settled(), count, reach);
                const Triple there{};
                for (int i = 0; i < NeighbourSearch::kDelay; ++i) search.Advance(query, &there);
                const Neighbours& found = search.Advance(query, nullptr);
                Rows<double> rows(found.counts[0], 3);
                for (int i = 0; i < rows.rows(); ++i) {
                    rows.row(i) = query + found.at[i].offset.Get(0).cast<double>();
                }
                return rows;
            },
            "query"_a, "count"_a, "reach"_a)
        .def_property_readonly("voxel_count",
                               [](BusyMap& map) { return map.Settled().voxel_count(); });
}

void BindIcp(py::module_& module) {
    py::class_<Prior>(module, "Prior")
        .def(py::init<std::vector<Matrix4d>, Eigen::MatrixXd>(), "knots"_a, "information"_a);
    py::class_<IcpOptions>(module, "IcpOptions")
        .def(py::init([](int neighbours, int min_neighbours, int reach, int max_iterations,
                         int threads, double initial_scale, double final_scale,
                         double inlier_distance, double stop_translation, double stop_rotation,
                         double weak_below, int bend_segments, const Vector3d& up) {
                 const MatchOptions match{neighbours, min_neighbours, reach, threads};
                 return IcpOptions{match,           max_iterations,
                                   initial_scale,   final_scale,
                                   inlier_distance, stop_translation,
                                   stop_rotation,   weak_below,
                                   bend_segments,   up};
             }),
             "neighbours"_a, "min_neighbours"_a, "reach"_a, "max_iterations"_a, "threads"_a,
             "initial_scale"_a, "final_scale"_a, "inlier_distance"_a, "stop_translation"_a,
             "stop_rotation"_a, "weak_below"_a = 0, "bend_segments"_a = 0,
             "up"_a = Vector3d(0, 0, 1));
    py::class_<IcpResult>(module, "IcpResult")
        .def_property_readonly("begin", [](const IcpResult& icp) { return icp.knots.front(); })
        .def_property_readonly("end", [](const IcpResult& icp) { return icp.knots.back(); })
        .def_property_readonly("knots", [](const IcpResult& icp) { return icp.knots; })
        .def_readonly("noise", &IcpResult::noise)
        .def_readonly("bend", &IcpResult::bend)
        .def_readonly("ground", &IcpResult::ground)
        .def_property_readonly("motions",
                               [](const IcpResult& icp) { return icp.directions.motions; })
        .def_property_readonly("held",
                               [](const IcpResult& icp) {
                                   return std::vector<double>(icp.directions.held.data(),
                                                              icp.directions.held.data() + 6);
                               })
        .def_readonly("iterations", &IcpResult::iterations)
        .def_readonly("converged", &IcpResult::converged)
        .def_readonly("matches", &IcpResult::matches)
        .def_readonly("inliers", &IcpResult::inliers)
        .def_readonly("weight", &IcpResult::weight)
        .def_readonly("rms", &IcpResult::rms)
        .def_readonly("data_hessian", &IcpResult::data_hessian)
        .def("firmness", &Firmness, "slack"_a)
        .def("inlier_axes", &InlierAxes)
        .def("end_covariance", &EndCovariance, "data_variance"_a, "prior_variance"_a)
        .def_readonly("data_gradient", &IcpResult::data_gradient)
        .def_readonly("prior_hessian", &IcpResult::prior_hessian)
        .def_readonly("matched_normals", &IcpResult::matched_normals)
        .def_readonly("inlier_normals", &IcpResult::inlier_normals);
    module.def(
        "register_knots",
        [](BusyMap& map, const PackedRows& points, const PackedRows& alphas,
           const std::vector<Matrix4d>& knots, const Prior& prior, const IcpOptions& options) {
            return Register(map.Settled(), Timed(points, alphas), Sweep(knots), prior, options);
        },
        "voxel_map"_a, "points"_a, "alphas"_a, "knots"_a, "prior"_a, "options"_a, Released());
}

void BindSearch(py::module_& module) {
    py::class_<Peak>(module, "Peak")
        .def_readonly("pose", &Peak::pose)
        .def_readonly("score", &Peak::score);
    py::class_<PlanSearch>(module, "PlanSearch")
        .def(py::init([](BusyMap& map, const PackedRows& points, const Matrix4d& centre,
                         const Vector3d& up, double radius, double cell) {
                 const py::gil_scoped_release released;
                 return PlanSearch(map.Settled(), Packed(points), points.shape(0), centre, up,
                                   radius, cell);
             }),
             "voxel_map"_a, "points"_a, "centre"_a, "up"_a, "radius"_a, "cell"_a)
        .def("peaks", &PlanSearch::Peaks, "turn"_a, "count"_a, Released())
        .def("score", &PlanSearch::Score, "pose"_a)
        .def_property_readonly("voters", &PlanSearch::voters);
    py::class_<Footing>(module, "Footing")
        .def_readonly("step", &Footing::step)
        .def_readonly("information", &Footing::information);
    module.def(
        "upright_points",
        [](const PackedRows& points, const Matrix4d& pose, const Vector3d& up, double cell) {
            return Stacked(UprightPoints(Listed(points), pose, up, cell));
        },
        "points"_a, "pose"_a, "up"_a, "cell"_a, Released());
    module.def(
        "match_footprints",
        [](const PackedRows& known, const PackedRows& feet, const Matrix4d& pose,
           const Vector3d& up,
           double cell) { return MatchFootprints(Listed(known), Listed(feet), pose, up, cell); },
        "known"_a, "feet"_a, "pose"_a, "up"_a, "cell"_a, Released());
}

// The solver's own derivatives, open to checks against finite differences.
void BindDerivatives(py::module_& module) {
    module.def("linearise_point", [](const Matrix4d& begin, const Matrix4d& end,
                                     const Vector3f& point, float alpha, const Vector3d& normal) {
        const ElasticPose pose(begin, end);
        const auto placed = pose.Place(Triple::All(point), Splat(alpha), Vector3d::Zero());
        const auto [a, b, c, d] = pose.Jacobian(placed, Triple::All(normal));
        return Eigen::Matrix<float, 12, 1>{a.x[0], a.y[0], a.z[0], b.x[0], b.y[0], b.z[0],
                                           c.x[0], c.y[0], c.z[0], d.x[0], d.y[0], d.z[0]};
    });
}

}  // namespace
}  // namespace ct_icp

PYBIND11_MODULE(_registration, module) {
    using namespace ct_icp;
    module.def("grid_sample", &Sample, "points"_a, "voxel_size"_a, "min_range"_a = 0.f,
               "max_range"_a = 1e30f);
    module.def("thin_scan", &ThinScan, "points"_a, "times"_a, "max_time"_a, "voxel_size"_a,
               "min_range"_a, "max_range"_a, "threads"_a);
    module.def("sample_timed", &SampleTimed, "points"_a, "alphas"_a, "voxel_size"_a, "most"_a);
    module.def("median_range", &MedianRange, "points"_a);
    module.def(
        "deskew",
        [](const PackedRows& points, const PackedRows& alphas, const Matrix4d& begin,
           const Matrix4d& end) { return Deskewed(points, alphas, {begin, end}); },
        "points"_a, "alphas"_a, "begin"_a, "end"_a);
    module.def("deskew_knots", &Deskewed, "points"_a, "alphas"_a, "knots"_a);
    module.def(
        "split",
        [](const Matrix4d& begin, const Matrix4d& end, int segments) {
            return Sweep({begin, end}).Straightened(segments).Knots();
        },
        "begin"_a, "end"_a, "segments"_a);
    module.def("difference", &Difference, "pose"_a, "origin"_a);
    module.def(
        "use_vector_code", [](bool wanted) { return vector_code = wanted && HasVectorCode(); },
        "wanted"_a);
    module.def("transform", &Transform, "pose"_a, "points"_a, Released());
    module.def("fit_surfels", &FitSurfels, "points"_a, "sensors"_a, "voxel_size"_a, "min_points"_a,
               Released());
    module.def("exp_twist", &ExpTwist, "twist"_a);
    module.def("log_twist", &LogTwist, "motion"_a);
    BindMap(module);
    BindIcp(module);
    BindSearch(module);
    BindDerivatives(module);
}
