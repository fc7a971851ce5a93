#include "witness.hpp"

#include <algorithm>
#include <cmath>

namespace ct_icp {
namespace {

constexpr float kPi = 3.14159265f;
constexpr int kColumns = 720;
constexpr float kPixel = 2.0f * kPi / kColumns;
// The image is padded on all sides, so that no window leaves it.
constexpr int kPad = 40;
constexpr int kWidth = kColumns + 2 * kPad;
// In units of the returns' spacing: rays count that pass a point within about one, but not within
// kClearance, which is left for noise and errors of pose, and that go on for kBeyond.
constexpr float kClearance = 0.1f;
constexpr float kBeyond = 0.8f;
// A return vouches for the eight cells, of one spacing, around the corner that is nearest to it.
// Rays and errors of pose spread with range, so each further shell has cells of twice the size.
constexpr int kHitCells = 96;
constexpr int kShells = 3;
constexpr float kShellCells = kHitCells / 2 - 1;
// A view from within this share of a point's reach counts twice.
constexpr float kClose = 0.6f;
// A point that so many have hit, and none has seen through, is put to only one witness in a few.
constexpr int kSettledHits = 6;
constexpr size_t kSettledTurn = 4;
constexpr size_t kBlock = 512;

// Within 0.004 rad, and monotonic, which is all that an image needs.
float Azimuth(float x, float y) {
    const float ax = std::abs(x), ay = std::abs(y);
    const float t = (ay - ax) / (ax + ay + 1e-20f);
    const float angle = kPi / 4.0f + t * (kPi / 4.0f + 0.273f * (1.0f - std::abs(t)));
    return std::copysign(kPi / 2.0f - std::copysign(kPi / 2.0f - angle, x), y);
}

float ColumnOf(const Vector3f& p) { return kPad + (kPi + Azimuth(p.x(), p.y())) * (1 / kPixel); }
float RowOf(const Vector3f& p, float nearness) { return (1.0f + p.z() * nearness) * (1 / kPixel); }

// Of a range in spacings, in 8 bits.
float DepthOf(float range) { return std::min(16.0f * std::sqrt(range), 255.0f); }

int HitIndex(int shell, const Eigen::Array3i& cell) {
    return ((shell * kHitCells + cell.z()) * kHitCells + cell.y()) * kHitCells + cell.x();
}

// Each pixel becomes the greater of itself and the one `shift` on.
std::vector<uint8_t> Widened(const std::vector<uint8_t>& image, size_t shift) {
    using Pixels = Eigen::Array<uint8_t, Eigen::Dynamic, 1>;
    std::vector<uint8_t> result(image.size());
    const size_t size = image.size() - shift;
    const Eigen::Map<const Pixels> first(image.data(), size), second(image.data() + shift, size);
    Eigen::Map<Pixels>(result.data(), size) = first.max(second);
    return result;
}

}  // namespace

Witness::Witness(const Vector3f* returns, const bool* raised, size_t count, float spacing)
    : spacing_(spacing), near_returns_(kShells * kHitCells * kHitCells * kHitCells) {
    struct Ray {
        int column, row;
        uint8_t depth;
    };
    std::vector<Ray> rays;
    rays.reserve(count);
    int low = static_cast<int>(2.0f / kPixel), high = 0;
    for (size_t i = 0; i < count; ++i) {
        const Vector3f point = returns[i] / spacing;
        const float range = point.norm();
        if (!(range > 1e-3f && range < 1e6f)) continue;
        const int row = static_cast<int>(RowOf(point, 1.0f / range));
        rays.push_back(
            {static_cast<int>(ColumnOf(point)), row, static_cast<uint8_t>(DepthOf(range))});
        low = std::min(low, row);
        high = std::max(high, row);
        if (raised[i]) Vouch(point, range);
    }
    first_row_ = low - kPad;
    rows_ = std::max(high - low + 1, 0) + 2 * kPad;
    std::vector<uint8_t> image(rows_ * kWidth);
    for (const Ray& ray : rays) {
        for (int column = ray.column % kColumns; column < kWidth; column += kColumns) {
            uint8_t& pixel = image[(ray.row - first_row_) * kWidth + column];
            pixel = std::max(pixel, ray.depth);
        }
    }
    for (int level = 0; level < kLevels; ++level) {
        const auto& finer = level ? farthest_[level - 1] : image;
        farthest_[level] = Widened(Widened(finer, size_t{1} << level), size_t{kWidth} << level);
    }
}

void Witness::Vouch(const Vector3f& point, float range) {
    for (int shell = 0; shell < kShells; ++shell) {
        const float size = 1 << shell;
        if (shell > 0 && range < 0.4f * kShellCells * size) return;
        const Eigen::Array3f cell = point.array() / size + (kHitCells / 2 - 0.5f);
        if (cell.minCoeff() < 0.0f || cell.maxCoeff() >= kHitCells - 1) continue;
        for (int corner = 0; corner < 8; ++corner) {
            const Eigen::Array3i offset(corner & 1, corner >> 1 & 1, corner >> 2);
            near_returns_[HitIndex(shell, cell.cast<int>() + offset)] = true;
        }
    }
}

bool Witness::Hits(const Vector3f& point, float range) const {
    static constexpr float kScales[kShells] = {1.0f, 0.5f, 0.25f};
    const int shell = (range > kShellCells) + (range > 2.0f * kShellCells);
    const Eigen::Array3f cell = point.array() * kScales[shell] + kHitCells / 2.0f;
    return near_returns_[HitIndex(shell, cell.cast<int>())];
}

// Rays must have gone past at all four corners, or closely on both sides. A wall stops those on one
// side, however grazing the view.
bool Witness::SeesThrough(const Vector3f& point, float range) const {
    const float nearness = 1.0f / range, pixels = nearness * (1 / kPixel);
    const float row = RowOf(point, nearness) - first_row_, column = ColumnOf(point);
    if (row < kPad || row >= rows_ - kPad) return false;
    const float clearance = std::min(kClearance * pixels, 16.0f);
    const int left = static_cast<int>(column - clearance);
    const int right = static_cast<int>(column + clearance) + 1;
    const auto both_sides = [&](int level, int first_row) {
        const uint8_t* const pixel = farthest_[level].data() + first_row * kWidth;
        return std::min(pixel[left - (2 << level)], pixel[right]);
    };
    const int level = (pixels > 2.8f) + (pixels > 5.7f) + (pixels > 11.3f);
    const int finer = std::max(level - 1, 0);
    const uint8_t below = both_sides(level, static_cast<int>(row - clearance) - (2 << level));
    const uint8_t above = both_sides(level, static_cast<int>(row + clearance) + 1);
    const uint8_t beside = both_sides(finer, static_cast<int>(row + 0.5f) - (1 << finer));
    return std::max(std::min(below, above), beside) > DepthOf(range + kBeyond);
}

// In stages over a block, each of which lists the points for the next without a branch.
void Witness::Testify(const Vector3f* points, const float* reach, size_t count,
                      const Eigen::Isometry3f& sensor_from_points, size_t turn,
                      Evidence* evidence) const {
    const Eigen::Matrix3f rotation = sensor_from_points.linear() / spacing_;
    const Vector3f sensor = sensor_from_points.inverse().translation();
    constexpr float kFarthest = kShellCells * (1 << (kShells - 1));
    const bool asks_all = turn % kSettledTurn == 0;
    std::array<size_t, kBlock> rows;
    std::array<Vector3f, kBlock> seen;
    std::array<float, kBlock> ranges;
    for (size_t first = 0; first < count; first += kBlock) {
        size_t asked = 0, missed = 0;
        for (size_t i = first; i < std::min(first + kBlock, count); ++i) {
            const bool open = (evidence[i].hits < kSettledHits) | (evidence[i].streak > 0);
            rows[asked] = i;
            asked += (asks_all | open) & ((points[i] - sensor).squaredNorm() < reach[i] * reach[i]);
        }
        for (size_t k = 0; k < asked; ++k) {
            const size_t i = rows[k];
            const Vector3f point = rotation * (points[i] - sensor);
            const float range = point.norm();
            if (!(range > 1e-3f && range < kFarthest)) continue;
            const bool hit = Hits(point, range);
            evidence[i].hits += hit & (evidence[i].hits < 255);
            evidence[i].streak *= !hit;
            rows[missed] = i, seen[missed] = point, ranges[missed] = range;
            missed += !hit;
        }
        for (size_t k = 0; k < missed; ++k) {
            Evidence& found = evidence[rows[k]];
            const int weight = 1 + (ranges[k] * spacing_ < kClose * reach[rows[k]]);
            found.streak = std::min(found.streak + weight * SeesThrough(seen[k], ranges[k]), 255);
            found.longest = std::max(found.longest, found.streak);
        }
    }
}

}  // namespace ct_icp
