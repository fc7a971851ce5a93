#include "ground.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>
#include <numeric>

namespace ct_icp {
namespace {

constexpr float kCellVoxels = 4.0f;
constexpr float kMostCellsFromPath = 128.0f;
constexpr float kMostCellsAlong = 2048.0f;
// The ground rises by at most this much per metre, and by kMostChange while it is out of view.
constexpr float kSlope = 0.25f;
constexpr float kMostChange = 0.9f;
// The sensor's height is the commonest depth of the points this many cells around the path.
constexpr float kHeightCells = 14.0f;
constexpr int kHeightBins = 256;
// A mirrored ceiling is as broad as the floor, so the highest layer with this share is taken.
constexpr float kBroadShare = 0.6f;
// What is higher than this may be a roof.
constexpr float kThing = 1.5f;
// A narrower ridge is a low thing or its trail, unless this many points of a cell lie flat on it.
constexpr int kWellSeen = 9;
constexpr size_t kRidgeCells = 3;
constexpr int kFewestOnFloor = 3;
constexpr float kUnreached = std::numeric_limits<float>::infinity();

// Each value becomes the first, by `order`, of those within kRidgeCells strides.
template <typename Order>
void Filter(std::vector<float>& values, size_t stride, Order order) {
    const std::vector<float> before = values;
    for (size_t shift = stride; shift <= kRidgeCells * stride; shift += stride) {
        for (size_t i = shift; i < values.size(); ++i) {
            values[i] = std::min(values[i], before[i - shift], order);
            values[i - shift] = std::min(values[i - shift], before[i], order);
        }
    }
}

}  // namespace

Ground::Ground(const Vector3f* points, size_t count, const Vector3f* sensors, size_t sensor_count,
               float voxel, float step)
    : cell_(kCellVoxels * voxel), step_(step) {
    Eigen::Array2f low = sensors[0].head<2>(), high = low;
    for (size_t i = 0; i < sensor_count; ++i) {
        low = low.min(sensors[i].head<2>().array());
        high = high.max(sensors[i].head<2>().array());
    }
    const Eigen::Array2f least = low - kMostCellsFromPath * cell_;
    const Eigen::Array2f most = high + kMostCellsFromPath * cell_;
    for (size_t i = 0; i < count; ++i) {
        low = low.min(points[i].head<2>().array().max(least));
        high = high.max(points[i].head<2>().array().min(most));
    }
    corner_ = low - 1.5f * cell_;
    const Eigen::Array2f sides = ((high - low) / cell_).min(kMostCellsAlong) + 4.0f;
    columns_ = static_cast<int>(sides.x());
    rows_ = static_cast<int>(sides.y());

    std::vector<int> cells(count);
    starts_.assign(columns_ * rows_ + 1, 0);
    for (size_t i = 0; i < count; ++i) ++starts_[cells[i] = CellOf(points[i])];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    heights_.resize(count);
    for (size_t i = 0; i < count; ++i) heights_[--starts_[cells[i]]] = points[i].z();

    sensor_height_ = SensorHeight(points, count, sensors, sensor_count);
    Spread(sensors, sensor_count);
    starts_ = std::vector<uint32_t>();
    heights_ = std::vector<float>();
    std::vector<float> opened = levels_;
    for (const int stride : {1, columns_}) Filter(opened, stride, std::less<>());
    for (const int stride : {1, columns_}) Filter(opened, stride, std::greater<>());
    for (size_t cell = 0; cell < opened.size(); ++cell) {
        if (seen_[cell] < kWellSeen) levels_[cell] = opened[cell];
    }
}

int Ground::CellOf(const Vector3f& point) const {
    const auto index = [this](float offset, int size) {
        return static_cast<int>(std::max(1.0f, std::min(offset / cell_, size - 2.0f)));
    };
    return index(point.y() - corner_.y(), rows_) * columns_ +
           index(point.x() - corner_.x(), columns_);
}

float Ground::SensorHeight(const Vector3f* points, size_t count, const Vector3f* sensors,
                           size_t sensor_count) const {
    std::array<float, kHeightBins + 2> counts{};
    const float radius = kHeightCells * cell_;
    for (size_t i = 0; i < count; i += 1 + count / 8000) {
        float nearest = radius * radius, depth = 0.0f;
        for (size_t k = 0; k < sensor_count; k += 1 + sensor_count / 16) {
            const Vector3f offset = sensors[k] - points[i];
            if (offset.squaredNorm() < nearest) nearest = offset.squaredNorm(), depth = offset.z();
        }
        const float bin = depth / step_;
        if (bin > 0.0f && bin < kHeightBins) ++counts[1 + static_cast<int>(bin)];
    }
    const auto layer = [&](int bin) { return counts[bin] + counts[bin + 1]; };
    float most = 0.0f;
    for (int bin = 0; bin <= kHeightBins; ++bin) most = std::max(most, layer(bin));
    int bin = 0;
    while (layer(bin) < kBroadShare * most) ++bin;
    while (bin < kHeightBins && layer(bin + 1) > layer(bin)) ++bin;
    return most > 0.0f ? (bin - 0.5f + counts[bin + 1] / layer(bin)) * step_ : 0.0f;
}

// A cell's ground is its lowest layer. Where points lie deeper than the ground can, they are mirror
// images or another storey, which reach up to it: the ground is then the middle of what may be it.
bool Ground::Settle(int cell, float expected, float tolerance) {
    levels_[cell] = expected;
    float* const begin = heights_.data() + starts_[cell];
    float* const end = heights_.data() + starts_[cell + 1];
    float* const first =
        std::partition(begin, end, [&](float z) { return z < expected - tolerance; });
    float* last = std::partition(first, end, [&](float z) { return z <= expected + tolerance; });
    if (first == last) return false;
    if (first == begin) {
        const float lowest = *std::min_element(first, last), top = lowest + step_;
        // The lowest point of a thing is no sign that the ground has risen.
        const auto upright = [&](float z) { return z > top + kSlope * cell_ && z < top + kThing; };
        if (lowest > expected + 0.5f * step_ && std::any_of(first, end, upright)) return false;
        last = std::partition(first, last, [&](float z) { return z <= top; });
    }
    float* const middle = first + (last - first - 1) / 2;
    std::nth_element(first, middle, last);
    const float level = levels_[cell] = *middle;
    const auto on_it = [&](float z) { return std::abs(z - level) < 0.5f * step_; };
    seen_[cell] = static_cast<uint8_t>(std::min<long>(std::count_if(first, last, on_it), 255));
    return true;
}

// Breadth first. A cell without ground carries on its neighbours' level, and allows more change to
// those beyond it.
void Ground::Spread(const Vector3f* sensors, size_t sensor_count) {
    const size_t size = starts_.size() - 1;
    levels_.assign(size, 0.0f);
    seen_.assign(size, 0);
    std::vector<float> gaps(size, kUnreached);
    std::vector<bool> queued(size, false);
    std::vector<int> queue;
    const float rise = kSlope * cell_;
    for (size_t i = 0; i < sensor_count; ++i) {
        const int cell = CellOf(sensors[i]);
        if (queued[cell]) continue;
        queued[cell] = true;
        queue.push_back(cell);
        gaps[cell] = Settle(cell, sensors[i].z() - sensor_height_, step_) ? 0.0f : 1.0f;
    }
    for (size_t next = 0; next < queue.size(); ++next) {
        const int cell = queue[next], row = cell / columns_, column = cell % columns_;
        float sum = 0.0f, weights = 0.0f, gap = kUnreached;
        for (int y = std::max(row - 1, 0); y <= std::min(row + 1, rows_ - 1); ++y) {
            for (int x = std::max(column - 1, 0); x <= std::min(column + 1, columns_ - 1); ++x) {
                const int other = y * columns_ + x;
                if (!queued[other]) queued[other] = true, queue.push_back(other);
                const float weight = 1.0f / ((1.0f + gaps[other]) * (1.0f + gaps[other]));
                sum += weight * levels_[other];
                weights += weight;
                gap = std::min(gap, gaps[other] + 1.0f);
            }
        }
        if (gaps[cell] != kUnreached) continue;
        const float tolerance = std::min(rise * gap, std::max(kMostChange, rise));
        gaps[cell] = Settle(cell, sum / weights, tolerance) ? 0.0f : gap;
    }
}

float Ground::Height(const Vector3f& point) const {
    const Eigen::Array2f last(columns_ - 1.01f, rows_ - 1.01f);
    const Eigen::Array2f at =
        ((point.head<2>() - corner_).array() / cell_ - 0.5f).min(last).max(0.0f);
    const int column = static_cast<int>(at.x()), row = static_cast<int>(at.y());
    const float x = at.x() - column, y = at.y() - row;
    const float* const below = &levels_[row * columns_ + column];
    const float* const above = below + columns_;
    return point.z() - (1.0f - y) * ((1.0f - x) * below[0] + x * below[1]) -
           y * ((1.0f - x) * above[0] + x * above[1]);
}

bool Ground::IsMirrored(const Vector3f& sensor, const Vector3f& point) const {
    const float depth = -Height(point);
    if (depth < step_) return false;
    // Otherwise this is not the sensor's own floor, as on a stair.
    if (std::abs(Height(sensor) - sensor_height_) > 2.0f * step_) return false;
    float above = 0.0f, under = 1.0f;
    for (int halving = 0; halving < 8; ++halving) {
        const float middle = 0.5f * (above + under);
        (Height(sensor + middle * (point - sensor)) > 0.0f ? above : under) = middle;
    }
    // A ray over an edge, or along falling ground, is not well under any ground that was seen.
    const Vector3f stride = (point - sensor) * step_ / (depth + sensor_height_);
    const Vector3f crossing = sensor + above * (point - sensor), beyond = crossing + stride;
    const int cell = CellOf(beyond);
    return seen_[CellOf(crossing)] >= kFewestOnFloor && seen_[cell] >= kFewestOnFloor &&
           beyond.z() < levels_[cell] - 0.5f * step_;
}

}  // namespace ct_icp
