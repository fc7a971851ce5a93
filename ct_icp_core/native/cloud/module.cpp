#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <cmath>
#include <stdexcept>
#include <utility>
#include <vector>

#include "decode.hpp"
#include "glance.hpp"

namespace py = pybind11;
using namespace py::literals;

namespace ct_icp {
namespace {

using OffsetAndType = std::pair<std::size_t, std::uint8_t>;

Field ToField(const OffsetAndType& field) {
    return {field.first, static_cast<FieldType>(field.second)};
}

py::tuple DecodeBuffer(const py::buffer& data, std::size_t height, std::size_t width,
                       std::size_t point_step, std::size_t row_step, bool big_endian,
                       const std::array<OffsetAndType, 3>& xyz,
                       const std::optional<OffsetAndType>& time,
                       const std::optional<OffsetAndType>& intensity, float max_coordinate) {
    const py::buffer_info bytes = data.request();
    if (bytes.ndim != 1 || bytes.itemsize != 1 || (bytes.size > 1 && bytes.strides[0] != 1)) {
        throw std::invalid_argument("its data is not a contiguous run of bytes");
    }
    const Layout layout{height,
                        width,
                        point_step,
                        row_step,
                        big_endian,
                        {ToField(xyz[0]), ToField(xyz[1]), ToField(xyz[2])},
                        time ? std::optional(ToField(*time)) : std::nullopt,
                        intensity ? std::optional(ToField(*intensity)) : std::nullopt};
    CheckLayout(layout, static_cast<std::size_t>(bytes.size));

    const auto capacity = static_cast<py::ssize_t>(height * width);
    py::array_t<float> points({capacity, py::ssize_t{3}});
    py::array_t<double> times(time ? capacity : 0);
    py::array_t<float> intensities(intensity ? capacity : 0);
    const Columns out{points.mutable_data(), times.mutable_data(), intensities.mutable_data()};
    Counts counts;
    {
        py::gil_scoped_release release;
        counts = Decode(static_cast<const std::uint8_t*>(bytes.ptr), layout, max_coordinate, out);
    }
    const py::slice valid(0, static_cast<py::ssize_t>(counts.kept), 1);
    return py::make_tuple(points[valid], times[valid], intensities[valid], counts.too_far);
}

using Doubles = py::array_t<double, py::array::c_style | py::array::forcecast>;

std::pair<double, double> BulkOf(const Doubles& sample) {
    return BulkRange({sample.data(), sample.data() + sample.size()});
}

std::pair<double, double> ArcOf(const Doubles& sample) {
    if (sample.ndim() != 2 || sample.shape(1) < 2) {
        throw std::invalid_argument("points need an x and a y");
    }
    const auto points = sample.unchecked<2>();
    std::vector<double> azimuths;
    for (py::ssize_t i = 0; i < points.shape(0); ++i) {
        azimuths.push_back(std::atan2(points(i, 1), points(i, 0)) * (180.0 / M_PI));
    }
    return ShortestArc(std::move(azimuths));
}

}  // namespace
}  // namespace ct_icp

PYBIND11_MODULE(_cloud, module) {
    module.doc() = "The PointCloud2 decoder.";
    module.def("decode", &ct_icp::DecodeBuffer, "data"_a, "height"_a, "width"_a, "point_step"_a,
               "row_step"_a, "big_endian"_a, "xyz"_a, "time"_a, "intensity"_a, "max_coordinate"_a,
               "The valid points as (N, 3) float32, their raw times as float64 and intensities as "
               "float32 (each empty without its field), and how many finite points lie past "
               "max_coordinate. Fields are (offset, datatype). A bad layout raises ValueError.");
    module.def("bulk_range", &ct_icp::BulkOf, "sample"_a,
               "The range of nearly all values, which a few wild ones do not move.");
    module.def("shortest_arc", &ct_icp::ArcOf, "sample"_a,
               "The start and the width, in degrees of azimuth, of the arc that holds the points.");
}
