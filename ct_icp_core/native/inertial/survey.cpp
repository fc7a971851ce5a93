#include "survey.hpp"

#include <vector>

namespace ct_icp {
namespace {

// Drivers may send each reading a few times over, so a freeze is longer than both of these.
constexpr int kFrozenSamples = 4;
constexpr double kFrozenSeconds = 0.05;
constexpr int kClippedSamples = 3;
constexpr double kCoarse = 0.1;  // a share of repeats that coarse steps explain
constexpr double kUnrestSeconds = 0.05;
constexpr double kCalmSeconds = 0.1;
constexpr double kMedianOfChi3 = 2.366 / 3;

void MeasureNoise(const Samples& samples, Eigen::Index first, Survey& survey) {
    const Eigen::Index count = samples.rows();
    const auto apart =
        static_cast<Eigen::Index>(std::clamp(kUnrestSeconds / survey.period, 1., count - 1.));
    for (int sensor = 0; sensor < 2; ++sensor) {
        const auto readings = samples.middleCols<3>(1 + 3 * sensor);
        std::vector<double> squares;
        for (Eigen::Index i = 2; i < count; ++i) {
            const double square =
                (readings.row(i) - 2 * readings.row(i - 1) + readings.row(i - 2)).squaredNorm();
            squares.push_back(square / 18 * survey.period);
            if (i >= first) survey.lately[sensor] += squares.back() / (count - first);
        }
        const auto middle = squares.begin() + squares.size() / 2;
        std::nth_element(squares.begin(), middle, squares.end());
        survey.usual[sensor] = *middle / kMedianOfChi3;
        const Eigen::Index pairs = count - apart;
        const double change = (readings.bottomRows(pairs) - readings.topRows(pairs)).squaredNorm();
        survey.unrest[sensor] = change / (3 * pairs * apart * survey.period);
    }
}

// The mean size of the force, with vibration averaged out, whichever way the sensor turns.
double MeanWeight(const Samples& samples, double period) {
    const Eigen::Index count = samples.rows();
    const auto size = static_cast<Eigen::Index>(std::clamp(kCalmSeconds / period, 1., 1. * count));
    double sum = 0;
    for (Eigen::Index i = 0; i + size <= count; i += size) {
        sum += samples.middleRows(i, size).rightCols<3>().colwise().mean().norm();
    }
    return sum / (count / size);
}

bool Freezes(const Samples& samples, Eigen::Index first, int column) {
    const auto readings = samples.middleCols<3>(column);
    for (Eigen::Index i = 1, since = 0; i < samples.rows(); ++i) {
        if (readings.row(i) != readings.row(i - 1)) since = i;
        const bool lasts = samples(i, 0) - samples(since, 0) >= kFrozenSeconds;
        if (i >= first && i - since >= kFrozenSamples && lasts) return true;
    }
    return false;
}

bool Clips(const Samples& samples, Eigen::Index first, int column) {
    const auto readings = samples.middleCols<3>(column);
    const Eigen::Index pairs = samples.rows() - 1;
    const Eigen::Array3d repeats =
        (readings.bottomRows(pairs).array() == readings.topRows(pairs).array())
            .cast<double>()
            .colwise()
            .mean();
    for (int axis = 0; axis < 3; ++axis) {
        const double others = std::min(repeats[(axis + 1) % 3], repeats[(axis + 2) % 3]);
        const double extreme = readings.col(axis).cwiseAbs().maxCoeff();
        if (others > kCoarse || extreme == 0) continue;
        for (Eigen::Index i = 0, run = 0; i < samples.rows(); ++i) {
            run = std::abs(readings(i, axis)) == extreme ? run + 1 : 0;
            if (i >= first && run >= kClippedSamples) return true;
        }
    }
    return false;
}

}  // namespace

Survey TakeSurvey(const Samples& samples, double begin) {
    Survey survey;
    const Eigen::Index count = samples.rows();
    if (count < 3) return survey;
    const Eigen::Index first = std::min(After(samples, begin), count - 1);
    survey.period = (samples(count - 1, 0) - samples(0, 0)) / (count - 1);
    if (!(survey.period > 0)) return Survey();
    MeasureNoise(samples, first, survey);
    survey.turn_rate = samples.middleCols<3>(1).rowwise().norm().mean();
    survey.gravity = samples.rightCols<3>().colwise().mean().norm();
    survey.weight = MeanWeight(samples, survey.period);
    for (Eigen::Index i = first; i < count; ++i) {
        const double gap = samples(i, 0) - (i > 0 ? samples(i - 1, 0) : begin);
        survey.longest_gap = std::max(survey.longest_gap, gap);
    }
    survey.frozen = Freezes(samples, first, 1) || Freezes(samples, first, 4);
    survey.clipped = Clips(samples, first, 1) || Clips(samples, first, 4);
    return survey;
}

}  // namespace ct_icp
