// The Python face of the registration core. Every call that loops over points releases the GIL.
#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "footprint.hpp"
#include "icp.hpp"
#include "neighbours.hpp"
#include "plan_search.hpp"
#include "quality.hpp"
#include "sampling.hpp"
#include "simd.hpp"
#include "surfels.hpp"

namespace py = pybind11;
using namespace py::literals;

namespace ct_icp {
namespace {

template <typename Scalar>
using Rows = Eigen::Matrix<Scalar, Eigen::Dynamic, 3, Eigen::RowMajor>;
template <typename Scalar>
using RowsIn = const Eigen::Ref<const Rows<Scalar>, 0, Eigen::OuterStride<>>&;
using AlphasIn = const Eigen::Ref<const Eigen::VectorXf>&;
using Released = py::call_guard<py::gil_scoped_release>;

std::vector<TimedPoint> Timed(RowsIn<float> points, AlphasIn alphas) {
    if (points.rows() != alphas.size()) throw std::invalid_argument("need one alpha per point");
    std::vector<TimedPoint> timed(points.rows());
    for (Eigen::Index i = 0; i < points.rows(); ++i) timed[i] = {points.row(i), alphas[i]};
    return timed;
}

using PackedRows = py::array_t<float, py::array::c_style | py::array::forcecast>;

const Vector3f* Packed(const PackedRows& points) {
    if (points.ndim() != 2 || points.shape(1) != 3) throw std::invalid_argument("need (N, 3)");
    return reinterpret_cast<const Vector3f*>(points.data());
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
        indices = GridSample(Packed(points), points.shape(0), voxel_size, min_range, max_range);
    }
    py::array_t<py::ssize_t> result(indices.size());
    std::copy(indices.begin(), indices.end(), result.mutable_data());
    return result;
}

Rows<float> Deskew(RowsIn<float> points, AlphasIn alphas, const std::vector<Matrix4d>& knots) {
    const Sweep sweep(knots);
    const std::vector<TimedPoint> timed = Timed(points, alphas);
    Rows<float> placed(points.rows(), 3);
    Vectorised([&] {
        for (size_t i = 0; i < timed.size(); ++i) {
            placed.row(i) = sweep.Place(timed[i]).world.cast<float>();
        }
    });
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
    py::class_<VoxelMap>(module, "VoxelMap")
        .def(py::init<double, int, double>(), "voxel_size"_a, "capacity"_a, "spacing"_a)
        .def(
            "insert",
            [](VoxelMap& map, const PackedRows& points, const Matrix4d& map_from_sensor) {
                map.Insert(Packed(points), points.shape(0), Eigen::Isometry3d(map_from_sensor));
            },
            "points"_a, "map_from_sensor"_a, Released())
        .def("absorb", &VoxelMap::Absorb, "other"_a, Released())
        .def("evict", &VoxelMap::Evict, "centre"_a, "radius"_a, Released())
        .def(
            "points", [](const VoxelMap& map) { return Stacked(map.Points()); }, Released())
        .def(
            "neighbours",
            [](const VoxelMap& map, const Vector3d& query, int count, int reach) {
                NeighbourSearch search(map, count, reach);
                const Neighbours found = search.Find(query);
                Rows<double> rows(found.count, 3);
                for (int i = 0; i < rows.rows(); ++i) {
                    rows.row(i) = query + Vector3d(found.x[i], found.y[i], found.z[i]);
                }
                return rows;
            },
            "query"_a, "count"_a, "reach"_a)
        .def_property_readonly("voxel_count", &VoxelMap::voxel_count);
}

void BindIcp(py::module_& module) {
    py::class_<Prior>(module, "Prior")
        .def(py::init<std::vector<Matrix4d>, Eigen::MatrixXd>(), "knots"_a, "information"_a);
    py::class_<IcpOptions>(module, "IcpOptions")
        .def(py::init<int, int, int, int, int, double, double, double, double, double, double, int,
                      Vector3d>(),
             "neighbours"_a, "min_neighbours"_a, "reach"_a, "max_iterations"_a, "threads"_a,
             "initial_scale"_a, "final_scale"_a, "inlier_distance"_a, "stop_translation"_a,
             "stop_rotation"_a, "weak_below"_a = 0, "bend_segments"_a = 0,
             "up"_a = Vector3d(0, 0, 1));
    py::class_<Directions>(module, "Directions")
        .def_readonly("motions", &Directions::motions)
        .def_readonly("held", &Directions::held);
    py::class_<IcpResult>(module, "IcpResult")
        .def_property_readonly("begin", [](const IcpResult& icp) { return icp.knots.front(); })
        .def_property_readonly("end", [](const IcpResult& icp) { return icp.knots.back(); })
        .def_property_readonly("knots", [](const IcpResult& icp) { return icp.knots; })
        .def_readonly("noise", &IcpResult::noise)
        .def_readonly("bend", &IcpResult::bend)
        .def_readonly("ground", &IcpResult::ground)
        .def_readonly("directions", &IcpResult::directions)
        .def_readonly("iterations", &IcpResult::iterations)
        .def_readonly("converged", &IcpResult::converged)
        .def_readonly("matches", &IcpResult::matches)
        .def_readonly("inliers", &IcpResult::inliers)
        .def_readonly("weight", &IcpResult::weight)
        .def_readonly("rms", &IcpResult::rms)
        .def_readonly("data_hessian", &IcpResult::data_hessian)
        .def("firmness", &Firmness, "slack"_a)
        .def("end_covariance", &EndCovariance, "data_variance"_a, "prior_variance"_a)
        .def_readonly("data_gradient", &IcpResult::data_gradient)
        .def_readonly("prior_hessian", &IcpResult::prior_hessian)
        .def_readonly("matched_normals", &IcpResult::matched_normals)
        .def_readonly("inlier_normals", &IcpResult::inlier_normals);
    module.def(
        "register_knots",
        [](const VoxelMap& map, RowsIn<float> points, AlphasIn alphas,
           const std::vector<Matrix4d>& knots, const Prior& prior, const IcpOptions& options) {
            return Register(map, Timed(points, alphas), Sweep(knots), prior, options);
        },
        "voxel_map"_a, "points"_a, "alphas"_a, "knots"_a, "prior"_a, "options"_a, Released());
}

void BindSearch(py::module_& module) {
    py::class_<Peak>(module, "Peak")
        .def_readonly("pose", &Peak::pose)
        .def_readonly("score", &Peak::score);
    py::class_<PlanSearch>(module, "PlanSearch")
        .def(py::init([](const VoxelMap& map, const PackedRows& points, const Matrix4d& centre,
                         const Vector3d& up, double radius, double cell) {
                 const py::gil_scoped_release released;
                 return PlanSearch(map, Packed(points), points.shape(0), centre, up, radius, cell);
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
        const ElasticPose::Placed placed = pose.Place({point, alpha});
        return py::make_tuple(normal.dot(placed.world), pose.Jacobian(placed, normal));
    });
}

}  // namespace
}  // namespace ct_icp

PYBIND11_MODULE(_registration, module) {
    using namespace ct_icp;
    module.def("grid_sample", &Sample, "points"_a, "voxel_size"_a, "min_range"_a = 0.f,
               "max_range"_a = 1e30f);
    module.def(
        "deskew",
        [](RowsIn<float> points, AlphasIn alphas, const Matrix4d& begin, const Matrix4d& end) {
            return Deskew(points, alphas, {begin, end});
        },
        "points"_a, "alphas"_a, "begin"_a, "end"_a, Released());
    module.def("deskew_knots", &Deskew, "points"_a, "alphas"_a, "knots"_a, Released());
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
