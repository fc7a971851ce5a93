// The Python face of the work on an IMU's samples.
#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "kalman.hpp"
#include "survey.hpp"

namespace py = pybind11;
using namespace py::literals;

PYBIND11_MODULE(_inertial, module) {
    using namespace ct_icp;
    using Released = py::call_guard<py::gil_scoped_release>;
    py::class_<Noise>(module, "Noise")
        .def(py::init<Eigen::Vector2d, Eigen::Vector2d>(), "density"_a, "unrest"_a);
    py::class_<Course>(module, "Course")
        .def_property_readonly("begin", [](const Course& course) { return course.poses.front(); })
        .def_property_readonly("end", [](const Course& course) { return course.poses.back(); })
        .def_property_readonly("bends", [](const Course& course) { return course.bends; })
        .def_readonly("twist", &Course::twist)
        .def_readonly("state", &Course::state)
        .def_readonly("attitude", &Course::attitude)
        .def("propagate", &Propagate, "state"_a, "covariance"_a, "walk"_a, "map_drift"_a)
        .def("update", &Update, "joint"_a, "begin"_a, "end"_a, "information"_a, "gradient"_a,
             "biased"_a)
        .def("bent", &Bent, "begin"_a, "end"_a);
    module.def("knots_information", &KnotsInformation, "joint"_a, "slip"_a, "slack"_a);
    module.def("are_sound", &AreSound, "rows"_a, "after"_a, "latest"_a, "largest"_a);
    module.def("integrate", &Integrate, "samples"_a, "units"_a, "noise"_a, "state"_a, "attitude"_a,
               "start"_a, "begin"_a, "end"_a, "keep"_a, "segments"_a, Released());
    py::class_<Survey>(module, "Survey")
        .def_readonly("period", &Survey::period)
        .def_readonly("usual", &Survey::usual)
        .def_readonly("lately", &Survey::lately)
        .def_readonly("unrest", &Survey::unrest)
        .def_readonly("turn_rate", &Survey::turn_rate)
        .def_readonly("gravity", &Survey::gravity)
        .def_readonly("weight", &Survey::weight)
        .def_readonly("longest_gap", &Survey::longest_gap)
        .def_readonly("frozen", &Survey::frozen)
        .def_readonly("clipped", &Survey::clipped);
    module.def("survey", &TakeSurvey, "samples"_a, "begin"_a, Released());
}
