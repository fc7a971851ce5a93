#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <stdexcept>

#include "ground.hpp"
#include "neighbours.hpp"
#include "rays.hpp"
#include "witness.hpp"

namespace py = pybind11;
using namespace py::literals;

namespace ct_icp {
namespace {

template <typename Scalar>
using Array = py::array_t<Scalar, py::array::c_style | py::array::forcecast>;

void Require(bool holds, const char* fault) {
    if (!holds) throw std::invalid_argument(fault);
}

void RequireLength(float metres) {
    Require(metres >= 1e-4f && metres <= 1e6f, "a length must be from 0.0001 to 1000000 m");
}

struct Points {
    explicit Points(const Array<float>& array) {
        Require(array.ndim() == 2 && array.shape(1) == 3, "points must have shape (N, 3)");
        data = reinterpret_cast<const Vector3f*>(array.data());
        size = static_cast<size_t>(array.shape(0));
    }

    Points& Finite() {
        const Eigen::Map<const Eigen::ArrayXf> numbers(reinterpret_cast<const float*>(data),
                                                       3 * size);
        Require((numbers.abs() < 1e15f).all(), "points must be finite");
        return *this;
    }

    const Vector3f* data;
    size_t size;
};

Ground MakeGround(const Array<float>& cloud, const Array<float>& path, float voxel, float step) {
    const Points points = Points(cloud).Finite(), sensors = Points(path).Finite();
    Require(sensors.size > 0, "the ground needs a path");
    RequireLength(voxel);
    RequireLength(step);
    py::gil_scoped_release release;
    return Ground(points.data, points.size, sensors.data, sensors.size, voxel, step);
}

Array<float> Heights(const Ground& ground, const Array<float>& cloud) {
    const Points points = Points(cloud).Finite();
    Array<float> heights(points.size);
    float* const out = heights.mutable_data();
    {
        py::gil_scoped_release release;
        for (size_t i = 0; i < points.size; ++i) out[i] = ground.Height(points.data[i]);
    }
    return heights;
}

Array<bool> Mirrored(const Ground& ground, const Array<float>& cloud, const Array<float>& origins) {
    const Points points = Points(cloud).Finite(), sensors = Points(origins).Finite();
    Require(points.size == sensors.size, "each point needs a sensor");
    Array<bool> mirrored(points.size);
    bool* const out = mirrored.mutable_data();
    {
        py::gil_scoped_release release;
        for (size_t i = 0; i < points.size; ++i) {
            out[i] = ground.IsMirrored(sensors.data[i], points.data[i]);
        }
    }
    return mirrored;
}

Witness MakeWitness(const Array<float>& cloud, const Array<bool>& raised, float spacing) {
    const Points returns(cloud);
    Require(static_cast<size_t>(raised.size()) == returns.size, "each return needs a flag");
    RequireLength(spacing);
    py::gil_scoped_release release;
    return Witness(returns.data, raised.data(), returns.size, spacing);
}

void Testify(const Witness& witness, const Array<float>& cloud, const Array<float>& reach,
             const Array<float>& pose, size_t turn,
             py::array_t<uint8_t, py::array::c_style> evidence) {
    const Points points(cloud);
    Require(static_cast<size_t>(reach.size()) == points.size, "each point needs a reach");
    Require(static_cast<size_t>(evidence.size()) == sizeof(Evidence) * points.size,
            "evidence must have shape (N, 3)");
    Require(pose.size() == 16, "a pose must have shape (4, 4)");
    const Eigen::Isometry3f sensor_from_points(Eigen::Matrix4f(pose.data()).transpose());
    auto* const out = reinterpret_cast<Evidence*>(evidence.mutable_data());
    py::gil_scoped_release release;
    witness.Testify(points.data, reach.data(), points.size, sensor_from_points, turn, out);
}

Array<uint32_t> Count(const Array<float>& cloud, const Array<float>& around, float cell) {
    const Points points = Points(cloud).Finite(), places = Points(around).Finite();
    RequireLength(cell);
    Array<uint32_t> counts(places.size);
    uint32_t* const out = counts.mutable_data();
    {
        py::gil_scoped_release release;
        CountAround(points.data, points.size, places.data, places.size, cell, out);
    }
    return counts;
}

Array<uint16_t> Trace(const Array<float>& origins, const Array<float>& steps,
                      const Array<uint16_t>& bits, const Array<int64_t>& going,
                      const Array<float>& levels, float layer, int layers) {
    const Points starts = Points(origins).Finite(), strides = Points(steps).Finite();
    Require(strides.size == starts.size && static_cast<size_t>(bits.size()) == starts.size,
            "each ray needs a start, a stride and bits");
    Require(levels.ndim() == 2 && levels.size() > 0, "levels must have shape (rows, columns)");
    Require(layers > 0 && layers * levels.size() < (1 << 30), "there must be 1 to 2^30 voxels");
    RequireLength(layer);
    const std::vector<size_t> counts(going.data(), going.data() + going.size());
    for (const size_t count : counts) Require(count <= starts.size, "too many rays go on");
    const Layers space{levels.data(), static_cast<int>(levels.shape(0)),
                       static_cast<int>(levels.shape(1)), layer, layers};
    Array<uint16_t> crossed({layers, space.rows, space.columns});
    uint16_t* const out = crossed.mutable_data();
    {
        py::gil_scoped_release release;
        TraceRays({starts.data, strides.data, bits.data(), starts.size}, counts, space, out);
    }
    return crossed;
}

}  // namespace
}  // namespace ct_icp

PYBIND11_MODULE(_cleaning, module) {
    using namespace ct_icp;
    module.doc() = "The evidence of rays on a map and its grid. Bad arguments raise ValueError.";
    py::class_<Ground>(module, "Ground", "The ground under a path, in a level frame.")
        .def(py::init(&MakeGround), "points"_a, "sensors"_a, "voxel"_a, "step"_a)
        .def("heights", &Heights, "points"_a, "Of each point above the ground.")
        .def("mirrored", &Mirrored, "points"_a, "sensors"_a,
             "Which points were seen, each from its sensor, through ground that others have hit.");
    py::class_<Witness>(module, "Witness", "One scan's rays, in the sensor's frame.")
        .def(py::init(&MakeWitness), "returns"_a, "raised"_a, "spacing"_a)
        .def("testify", &Testify, "points"_a, "reach"_a, "sensor_from_points"_a, "turn"_a,
             "evidence"_a.noconvert(),
             "Update (N, 3) uint8: each point's hits, its streak of views through it since the "
             "last hit, and its longest streak.");
    module.def("count_around", &Count, "points"_a, "places"_a, "cell"_a,
               "For each place, the points in a cube of two cells that is roughly about it.");
    module.def("trace", &Trace, "starts"_a, "strides"_a, "bits"_a, "going"_a, "levels"_a, "layer"_a,
               "layers"_a,
               "(layers, rows, columns): the bits of the rays that crossed each voxel over the "
               "ground's levels. The first going[k] rays take step k.");
}
