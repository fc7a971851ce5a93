#include "strapdown.hpp"

#include <array>
#include <stdexcept>

namespace ct_icp {
namespace {

using Matrix9d = Eigen::Matrix<double, 9, 9>;
using RowMatrix3d = Eigen::Matrix<double, 3, 3, Eigen::RowMajor>;
using Rows9 = Eigen::Matrix<double, 9, kStateSize>;

constexpr double kLongestStep = 0.02;
// Past the last sample, the trend of this many seconds goes on for at most as long again.
constexpr double kTrend = 0.03;

// The readings at any time: straight between two samples.
class Signal {
public:
    Signal(const Samples& samples, const Eigen::Vector2d& units) : samples_(samples) {
        scale_ << Vector3d::Constant(units[0]), Vector3d::Constant(units[1]);
    }

    // `unseen` is the time to the nearest sample.
    Vector6d At(double time, double* unseen = nullptr) const {
        const Eigen::Index last = samples_.rows() - 1, next = After(samples_, time);
        Eigen::Index to = std::min(next, last), from = std::max<Eigen::Index>(next - 1, 0);
        if (unseen) *unseen = std::min(std::abs(time - Stamp(from)), std::abs(time - Stamp(to)));
        if (next > last) {
            from = std::max<Eigen::Index>(After(samples_, Stamp(last) - kTrend) - 1, 0);
            time = std::min(time, Stamp(last) + 2 * kTrend);
        }
        const double share = to > from ? (time - Stamp(from)) / (Stamp(to) - Stamp(from)) : 0;
        const Vector6d reading = Reading(samples_, from);
        return scale_.cwiseProduct(reading + share * (Reading(samples_, to) - reading));
    }

    // Where a step that begins at `time` should end.
    double NextBreak(double time) const {
        const Eigen::Index next = After(samples_, time);
        return std::min(time + kLongestStep, next < samples_.rows() ? Stamp(next) : HUGE_VAL);
    }

private:
    double Stamp(Eigen::Index row) const { return samples_(row, 0); }

    const Samples& samples_;
    Vector6d scale_;
};

// The position, attitude and velocity, and how errors reach them.
struct Reckoning {
    State state;
    Matrix3d attitude;
    Rows9 jacobian = Rows9::Identity();
    // The noise so far, taken back to the start, where all times can share it.
    Matrix9d noise = Matrix9d::Zero();

    Eigen::Map<const RowMatrix3d> Matrix(Part part) const {
        return Eigen::Map<const RowMatrix3d>(state.data() + part);
    }

    Vector3d Rate(const Vector6d& reading) const {
        return Matrix(kGyroMatrix) * reading.head<3>() - state.segment<3>(kGyroBias);
    }

    Matrix4d Pose() const {
        Matrix4d pose = Matrix4d::Identity();
        pose.topLeftCorner<3, 3>() = attitude;
        pose.topRightCorner<3, 1>() = state.head<3>() - attitude * state.segment<3>(kLever);
        return pose;
    }

    Vector6d Twist(const Vector6d& reading) const {
        const Vector3d rate = Rate(reading);
        Vector6d twist;
        twist << attitude.transpose() * state.segment<3>(kVelocity) -
                     rate.cross(state.segment<3>(kLever)),
            rate;
        return twist;
    }

    void Step(const Vector6d& reading, double seconds, const Eigen::Vector2d& density) {
        const Matrix3d half = Exp(0.5 * seconds * Rate(reading)), middle = attitude * half;
        const Vector3d force =
            middle * (Matrix(kForceMatrix) * reading.tail<3>() - state.segment<3>(kForceBias));

        Eigen::Matrix<double, 3, kStateSize> turn, push;
        turn.setZero();
        turn.middleCols<3>(kGyroBias) = -seconds * middle;
        for (int i = 0; i < 3; ++i) {
            turn.middleCols<3>(kGyroMatrix + 3 * i) =
                seconds * middle.col(i) * reading.head<3>().transpose();
        }
        push = (-seconds * Skew(force)).lazyProduct(jacobian.middleRows<3>(kAttitude) + 0.5 * turn);
        push.middleCols<3>(kForceBias) -= seconds * middle;
        push.middleCols<3>(kGravity) += seconds * Matrix3d::Identity();
        for (int i = 0; i < 3; ++i) {
            push.middleCols<3>(kForceMatrix + 3 * i) +=
                seconds * middle.col(i) * reading.tail<3>().transpose();
        }
        jacobian.topRows<3>() += seconds * (jacobian.middleRows<3>(kVelocity) + 0.5 * push);
        jacobian.middleRows<3>(kAttitude) += turn;
        jacobian.middleRows<3>(kVelocity) += push;

        const Vector3d gain = seconds * (force + state.segment<3>(kGravity));
        state.head<3>() += seconds * (state.segment<3>(kVelocity) + 0.5 * gain);
        state.segment<3>(kVelocity) += gain;
        attitude = middle * half;
        AddNoise(seconds * density);
    }

    // The first nine columns of the Jacobian are a unit triangle, so their inverse is at hand.
    void AddNoise(const Eigen::Vector2d& variance) {
        const Matrix3d identity = Matrix3d::Identity();
        const Matrix3d by_velocity = jacobian.block<3, 3>(kPosition, kVelocity);
        const Matrix3d tilt = jacobian.block<3, 3>(kVelocity, kAttitude);
        Eigen::Matrix<double, 9, 3> turned, pushed;
        turned << by_velocity * tilt - jacobian.block<3, 3>(kPosition, kAttitude), identity, -tilt;
        pushed << -by_velocity, Matrix3d::Zero(), identity;
        noise += variance[0] * turned.lazyProduct(turned.transpose()) +
                 variance[1] * pushed.lazyProduct(pushed.transpose());
    }
};

// Of the LiDAR's pose by the whole state at the same time.
Eigen::MatrixXd PoseByState(const Reckoning& now, const Vector6d& reading) {
    Eigen::MatrixXd rows = Eigen::MatrixXd::Identity(6, kStateSize);
    rows.block<3, 3>(0, kAttitude) = Skew(now.attitude * now.state.segment<3>(kLever));
    rows.block<3, 3>(0, kLever) = -now.attitude;
    const Vector6d twist = now.Twist(reading);
    rows.col(kLag) << now.attitude * twist.head<3>(), now.attitude * twist.tail<3>();
    return rows;
}

std::vector<Matrix4d> Straight(const Matrix4d& begin, const Matrix4d& end, size_t count) {
    const Vector6d chord = Difference(end, begin);
    std::vector<Matrix4d> poses(count, begin);
    for (size_t i = 1; i < count; ++i) {
        const double share = static_cast<double>(i) / (count - 1);
        poses[i].topRightCorner<3, 1>() += share * chord.head<3>();
        poses[i].topLeftCorner<3, 3>() = Exp(share * chord.tail<3>()) * begin.topLeftCorner<3, 3>();
    }
    return poses;
}

std::vector<Matrix4d> Bends(const std::vector<Matrix4d>& poses) {
    std::vector<Matrix4d> bends = Straight(poses.front(), poses.back(), poses.size());
    for (size_t i = 0; i < poses.size(); ++i) bends[i] = Between(bends[i], poses[i]);
    return bends;
}

}  // namespace

std::vector<Matrix4d> Bent(const Course& course, const Matrix4d& begin, const Matrix4d& end) {
    std::vector<Matrix4d> poses = Straight(begin, end, course.bends.size());
    for (size_t i = 1; i + 1 < poses.size(); ++i) poses[i] *= course.bends[i];
    poses.back() = end;
    return poses;
}

Course Integrate(const Samples& samples, const Eigen::Vector2d& units, const Noise& noise,
                 const State& state, const Matrix3d& attitude, double start, double begin,
                 double end, double keep, int segments) {
    constexpr double kLongest = 600;
    const bool ordered = begin <= end && keep <= end && start <= keep && start - begin < kLongest;
    if (samples.rows() == 0 || segments < 1 || !ordered || !(end - start < kLongest) ||
        !(end + kLongestStep > end)) {
        throw std::invalid_argument("need samples, a segment, and times in order");
    }
    const Signal signal(samples, units);
    Reckoning now{state, Eigen::Quaterniond(attitude).normalized().toRotationMatrix()};
    double time = start;
    // Back in time, for a scan that overlaps the one before, the way is short and has no noise.
    const auto go_to = [&](double target) {
        while (time != target) {
            const double next = target < time ? std::max(target, time - kLongestStep)
                                              : std::min(target, signal.NextBreak(time));
            double unseen = 0;
            const Vector6d reading = signal.At(time + 0.5 * (next - time), &unseen);
            const Eigen::Vector2d density = noise.density + Square(unseen) * noise.unrest;
            now.Step(reading, next - time, (next > time) * density.cwiseProduct(units.cwiseAbs2()));
            time = next;
        }
    };

    Course course;
    std::array<Reckoning, 3> marks;
    bool kept = false;
    for (int knot = 0; knot <= segments; ++knot) {
        const double target = knot == segments ? end : begin + (end - begin) * knot / segments;
        if (!kept && keep <= target) {
            go_to(keep);
            marks[0] = now;
            kept = true;
        }
        go_to(target);
        course.poses.push_back(now.Pose());
        if (knot == 0) marks[1] = now;
    }
    marks[2] = now;
    course.bends = Bends(course.poses);
    course.twist = now.Twist(signal.At(end));
    course.state = marks[0].state;
    course.attitude = marks[0].attitude;

    const std::array<Eigen::MatrixXd, 3> outputs{Eigen::MatrixXd::Identity(9, kStateSize),
                                                 PoseByState(marks[1], signal.At(begin)),
                                                 PoseByState(marks[2], signal.At(end))};
    const std::array<int, 3> first_row{0, kStateSize, kStateSize + 6};
    const std::array<double, 3> times{keep, begin, end};
    std::array<Eigen::MatrixXd, 3> by_noise;
    course.jacobian.setIdentity();
    course.noise.setZero();
    for (int i = 0; i < 3; ++i) {
        auto rows = course.jacobian.middleRows(first_row[i], outputs[i].rows());
        rows = outputs[i].leftCols<9>() * marks[i].jacobian;
        rows.rightCols<kStateSize - 9>() += outputs[i].rightCols<kStateSize - 9>();
        by_noise[i] = rows.leftCols<9>();
    }
    for (int i = 0; i < 3; ++i) {
        for (int j = 0; j < 3; ++j) {
            const Matrix9d& shared = marks[times[i] < times[j] ? i : j].noise;
            course.noise.block(first_row[i], first_row[j], by_noise[i].rows(), by_noise[j].rows()) =
                by_noise[i] * shared * by_noise[j].transpose();
        }
    }
    return course;
}

}  // namespace ct_icp
