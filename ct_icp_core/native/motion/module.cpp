// The Python face of the arithmetic that is done once a scan, on arrays too small for NumPy to pay.
#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "stride.hpp"
#include "wander.hpp"

namespace py = pybind11;
using namespace py::literals;

namespace ct_icp {
namespace {

constexpr double kTiltLasts = 0.2, kTurnLasts = 2.0;  // seconds, at most

// A twist lasts for as long as it has lately. A turn ends even so, and a tilt soon.
std::tuple<Matrix4d, Vector6d, Vector6d> Coast(const Matrix4d& pose, const Vector6d& twist,
                                               const Vector6d& vigour, const Vector6d& unrest,
                                               const Vector3d& up, double seen, double unseen) {
    const Vector3d upright = (pose.topLeftCorner<3, 3>().transpose() * up).cwiseAbs2();
    Vector6d left, way;
    for (int axis = 0; axis < 6; ++axis) {
        double lasts = 2 * (vigour[axis] + 1e-9) / (unrest[axis] + 1e-12);
        if (axis >= 3) lasts = std::min(lasts, kTiltLasts + kTurnLasts * upright[axis - 3]);
        const double faded = -std::expm1(-unseen / lasts);
        left[axis] = twist[axis] * (1 - faded);
        way[axis] = twist[axis] * lasts * faded + left[axis] * seen;
    }
    return {pose * ExpTwist(way), left, way};
}

Matrix6d AlongOwnAxes(const Matrix6d& covariance, const Matrix4d& pose) {
    Matrix6d axes = Matrix6d::Zero();
    axes.topLeftCorner<3, 3>() = axes.bottomRightCorner<3, 3>() = pose.topLeftCorner<3, 3>();
    return axes.transpose().lazyProduct(Matrix6d(covariance.lazyProduct(axes)));
}

std::pair<Matrix6d, double> Carried(const Matrix6d& covariance, const Matrix4d& from,
                                    const Matrix4d& to) {
    const Vector3d shift = (to - from).topRightCorner<3, 1>();
    Matrix6d lever = Matrix6d::Identity();
    lever.topRightCorner<3, 3>() = -Skew(shift);
    return {Matrix6d(lever.lazyProduct(covariance)).lazyProduct(lever.transpose()), shift.norm()};
}

std::vector<Matrix4d> SeenFrom(const Matrix4d& origin, std::vector<Matrix4d> poses) {
    for (Matrix4d& pose : poses) pose = Between(origin, pose);
    return poses;
}

}  // namespace
}  // namespace ct_icp

PYBIND11_MODULE(_motion, module) {
    using namespace ct_icp;
    py::class_<Wander>(module, "Wander")
        .def(py::init<const Vector6d&, const Vector6d&, double, double, int>(), "variance"_a,
             "unrest"_a, "elapsed"_a, "duration"_a, "segments"_a)
        .def_property_readonly("pose_variance", &Wander::PoseVariance)
        .def_property_readonly("twist_variance", &Wander::TwistVariance)
        .def_property_readonly("twist_by_pose", &Wander::TwistByPose)
        .def("knots", &Wander::Knots, "end"_a, "twist"_a)
        .def("information", &Wander::Information, "end"_a, "freedom"_a, "slip"_a)
        .def("filtered", &Wander::Filtered, "last"_a, "way"_a, "twist"_a, "knots"_a, "slip"_a,
             "noise"_a);
    py::class_<Stride>(module, "Stride")
        .def(py::init(
                 [](const Matrix4d& pose, const Vector6d& twist) { return Stride{pose, twist}; }),
             "pose"_a, "twist"_a)
        .def_readonly("unrest", &Stride::unrest)
        .def("to", &Stride::To, "begin"_a, "end"_a, "duration"_a, "elapsed"_a);
    module.def("coast", &Coast, "pose"_a, "twist"_a, "vigour"_a, "unrest"_a, "up"_a, "seen"_a,
               "unseen"_a);
    module.def("along_own_axes", &AlongOwnAxes, "covariance"_a, "pose"_a);
    module.def("carried", &Carried, "covariance"_a, "before"_a, "after"_a);
    module.def("seen_from", &SeenFrom, "origin"_a, "poses"_a);
    module.def("twist_between", &TwistBetween, "origin"_a, "pose"_a);
}
