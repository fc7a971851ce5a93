#include "witness.hpp"

#include <algorithm>
#include <cmath>

#include "../registration/simd.hpp"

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
constexpr int kBlock = 256;
constexpr float kFarthest = kShellCells * (1 << (kShells - 1));

// Within 0.004 rad, and monotonic, which is all that an image needs.
float Azimuth(float x, float y) {
    const float ax = std::abs(x), ay = std::abs(y);
    const float t = (ay - ax) / (ax + ay + 1e-20f);
    const float angle = kPi / 4.0f + t * (kPi / 4.0f + 0.273f * (1.0f - std::abs(t)));
    return std::copysign(kPi / 2.0f - std::copysign(kPi / 2.0f - angle, x), y);
}

float ColumnOf(float x, float y) { return kPad + (kPi + Azimuth(x, y)) * (1 / kPixel); }
float RowOf(float z, float nearness) { return (1.0f + z * nearness) * (1 / kPixel); }

// Of numbers that are not negative. Unlike `std::min`, it lets a loop run on whole vectors.
float Least(float a, float b) {
    const uint32_t bits = std::min(BitsOf(a), BitsOf(b));
    std::memcpy(&a, &bits, sizeof a);
    return a;
}

// Of a range in spacings, in 8 bits.
float DepthOf(float range) { return Least(16.0f * std::sqrt(range), 255.0f); }

int HitIndex(int shell, int x, int y, int z) {
    return ((z * kShells + shell) * kHitCells + y) * kHitCells + x;
}

void Vouch(const Vector3f& point, float range, std::vector<uint32_t>& bits) {
    for (int shell = 0; shell < kShells; ++shell) {
        const float size = 1 << shell;
        if (shell > 0 && range < 0.4f * kShellCells * size) return;
        const Eigen::Array3f cell = point.array() / size + (kHitCells / 2 - 0.5f);
        if (cell.minCoeff() < 0.0f || cell.maxCoeff() >= kHitCells - 1) continue;
        const Eigen::Array3i first = cell.cast<int>();
        for (int corner = 0; corner < 8; ++corner) {
            const int index = HitIndex(shell, first.x() + (corner & 1),
                                       first.y() + (corner >> 1 & 1), first.z() + (corner >> 2));
            bits[index / 32] |= 1u << index % 32;
        }
    }
}

// Each pixel becomes the greater of itself and the one `shift` on.
void Widen(const uint8_t* image, size_t count, size_t shift, uint8_t* __restrict result) {
    for (size_t i = 0; i < count; ++i) result[i] = std::max(image[i], image[i + shift]);
}

}  // namespace

// Points as this sensor sees them, in spacings.
struct Witness::Block {
    int size = 0;
    int row[kBlock];  // In the caller's arrays, from the block's first on.
    float x[kBlock], y[kBlock], z[kBlock], range[kBlock];
};

Witness::Witness(const Vector3f* returns, const bool* raised, size_t count, float spacing)
    : spacing_(spacing) {
    struct Ray {
        int column, row;
        uint8_t depth;
    };
    std::vector<Ray> rays;
    rays.reserve(count);
    std::vector<uint32_t> vouched(HitIndex(0, 0, 0, kHitCells) / 32);
    int low = static_cast<int>(2.0f / kPixel), high = 0;
    for (size_t i = 0; i < count; ++i) {
        const Vector3f point = returns[i] / spacing;
        const float range = point.norm();
        if (!(range > 1e-3f && range < 1e6f)) continue;
        const int row = static_cast<int>(RowOf(point.z(), 1.0f / range));
        const int column = static_cast<int>(ColumnOf(point.x(), point.y()));
        rays.push_back({column, row, static_cast<uint8_t>(DepthOf(range))});
        low = std::min(low, row);
        high = std::max(high, row);
        if (raised[i]) Vouch(point, range, vouched);
    }
    const auto is_set = [](uint32_t word) { return word != 0; };
    const auto begin = std::find_if(vouched.begin(), vouched.end(), is_set);
    const auto end =
        std::find_if(vouched.rbegin(), std::make_reverse_iterator(begin), is_set).base();
    first_word_ = static_cast<uint32_t>(begin - vouched.begin());
    near_returns_.resize(end - begin + 1);
    std::copy(begin, end, near_returns_.begin());

    first_row_ = low - kPad;
    rows_ = std::max(high - low + 1, 0) + 2 * kPad;
    depths_.resize((rows_ - 2 * kPad) * kWidth);
    for (const Ray& ray : rays) {
        for (int column = ray.column % kColumns; column < kWidth; column += kColumns) {
            uint8_t& pixel = depths_[(ray.row - low) * kWidth + column];
            pixel = std::max(pixel, ray.depth);
        }
    }
}

// Padded images, of which number k holds the farthest return in the 2^(k+1) pixels square that
// begins at each pixel. They are large and quick to make, so they are not kept.
void Witness::DrawFarthest(std::vector<uint8_t>& images) const {
    const size_t size = rows_ * kWidth;
    images.assign((kLevels + 1) * size, 0);
    uint8_t* const wider = &images[kLevels * size];
    std::copy(depths_.begin(), depths_.end(), images.begin() + kPad * kWidth);
    const size_t begin = (kPad - (2 << kLevels)) * kWidth, count = size - kPad * kWidth - begin;
    for (int level = 0; level < kLevels; ++level) {
        Widen(&images[std::max(level - 1, 0) * size + begin], count, 1 << level, wider + begin);
        Widen(wider + begin, count, kWidth << level, &images[level * size + begin]);
    }
}

// Places the points in `seen`, each with its `HitIndex`, or -1 if it is out of reach.
// Returns whether any is within reach.
bool Witness::Look(const float* xyz, const float* reach, const Eigen::Matrix3f rotation,
                   const Vector3f sensor, Block& __restrict seen, int* __restrict cells) {
    const int size = seen.size;
    int any = 0;
    for (int i = 0; i < size; ++i) {
        const float x = seen.x[i] = xyz[3 * i] - sensor.x();
        const float y = seen.y[i] = xyz[3 * i + 1] - sensor.y();
        const float z = seen.z[i] = xyz[3 * i + 2] - sensor.z();
        any |= cells[i] = x * x + (y * y + z * z) < reach[i] * reach[i];
    }
    if (!any) return false;
    for (int i = 0; i < size; ++i) {
        const auto turned = [&](int axis) {
            return rotation(axis, 0) * seen.x[i] +
                   (rotation(axis, 1) * seen.y[i] + rotation(axis, 2) * seen.z[i]);
        };
        const float x = turned(0), y = turned(1), z = turned(2);
        const float range = std::sqrt(x * x + (y * y + z * z));
        seen.x[i] = x, seen.y[i] = y, seen.z[i] = z, seen.range[i] = range;
        const int wanted = cells[i] & (range > 1e-3f) & (range < kFarthest);
        const int shell = (range > kShellCells) + (range > 2.0f * kShellCells);
        const float scale = 0.25f * static_cast<float>(4 >> shell);
        const auto cell = [&](float v) {
            return static_cast<int>(ZeroUnless(wanted, v * scale + kHitCells / 2.0f));
        };
        cells[i] = HitIndex(shell, cell(x), cell(y), cell(z)) | (wanted - 1);
    }
    return true;
}

// Counts the hits among the `asked` rows of `seen`, and lists the others in `missed`.
void Witness::CountHits(const Block& seen, int asked, const int* cells, Evidence* evidence,
                        Block& __restrict missed) const {
    const uint32_t* const words = near_returns_.data();
    const uint32_t first_word = first_word_, last = near_returns_.size() - 1;
    int size = 0;
    for (int k = 0; k < asked; ++k) {
        const int i = seen.row[k];
        const auto cell = static_cast<uint32_t>(cells[i]);
        const bool hit = words[std::min(cell / 32 - first_word, last)] >> cell % 32 & 1;
        evidence[i].hits += hit & (evidence[i].hits < 255);
        evidence[i].streak *= !hit;
        missed.row[size] = i;
        size += !hit;
    }
    missed.size = size;
    for (int k = 0; k < size; ++k) {
        const int i = missed.row[k];
        missed.x[k] = seen.x[i], missed.y[k] = seen.y[i], missed.z[k] = seen.z[i];
        missed.range[k] = seen.range[i];
    }
}

// Rays must have gone past at all four corners, or closely on both sides. A wall stops those on one
// side, however grazing the view.
void Witness::CountViewsThrough(const Block& missed, const uint8_t* images, const float* reach,
                                Evidence* evidence) const {
    int below[kBlock], above[kBlock], beside[kBlock], span[kBlock], finer_span[kBlock];
    int depth[kBlock];
    const int first_row = first_row_, rows = rows_;
    for (int k = 0; k < missed.size; ++k) {
        const float nearness = 1.0f / missed.range[k], pixels = nearness * (1 / kPixel);
        const float row = RowOf(missed.z[k], nearness) - first_row;
        const float column = ColumnOf(missed.x[k], missed.y[k]);
        const int in_view = -((row >= kPad) & (row < rows - kPad));
        const float clearance = Least(kClearance * pixels, 16.0f);
        const int left = static_cast<int>(column - clearance);
        const int right = static_cast<int>(column + clearance) + 1;
        const int level = (pixels > 2.8f) + (pixels > 5.7f) + (pixels > 11.3f);
        const int finer = std::max(level - 1, 0);
        const auto on_the_right = [&](int level, int top) {
            return ((level * rows + top) * kWidth + right) & in_view;
        };
        below[k] = on_the_right(level, static_cast<int>(row - clearance) - (2 << level));
        above[k] = on_the_right(level, static_cast<int>(row + clearance) + 1);
        beside[k] = on_the_right(finer, static_cast<int>(row + 0.5f) - (1 << finer));
        span[k] = (right - left + (2 << level)) & in_view;
        finer_span[k] = (right - left + (2 << finer)) & in_view;
        depth[k] = static_cast<int>(DepthOf(missed.range[k] + kBeyond)) | (255 & ~in_view);
    }
    const auto both_sides = [images](int right, int span) {
        return std::min<int>(images[right - span], images[right]);
    };
    int through[kBlock], count = 0;
    for (int k = 0; k < missed.size; ++k) {
        const int corners = std::min(both_sides(below[k], span[k]), both_sides(above[k], span[k]));
        through[count] = k;
        count += std::max(corners, both_sides(beside[k], finer_span[k])) > depth[k];
    }
    for (int n = 0; n < count; ++n) {
        const int k = through[n];
        Evidence& found = evidence[missed.row[k]];
        const int weight = 1 + (missed.range[k] * spacing_ < kClose * reach[missed.row[k]]);
        found.streak = std::min(found.streak + weight, 255);
        found.longest = std::max(found.longest, found.streak);
    }
}

// In stages over a block. Arithmetic runs on whole vectors, and look-ups list the points for the
// next stage without a branch.
void Witness::Testify(const Vector3f* points, const float* reach, size_t count,
                      const Eigen::Isometry3f& sensor_from_points, size_t turn,
                      Evidence* evidence) const {
    const Eigen::Matrix3f rotation = sensor_from_points.linear() / spacing_;
    const Vector3f sensor = sensor_from_points.inverse().translation();
    const bool asks_all = turn % kSettledTurn == 0;
    std::vector<uint8_t> images;
    Block seen, missed;
    int cells[kBlock];
    for (size_t first = 0; first < count; first += kBlock) {
        seen.size = static_cast<int>(std::min<size_t>(kBlock, count - first));
        Evidence* const found = evidence + first;
        Vectorised([&] {
            if (!Look(points[first].data(), reach + first, rotation, sensor, seen, cells)) return;
            int asked = 0;
            for (int i = 0; i < seen.size; ++i) {
                const bool open = (found[i].hits < kSettledHits) | (found[i].streak > 0);
                seen.row[asked] = i;
                asked += (asks_all | open) & (cells[i] >= 0);
            }
            CountHits(seen, asked, cells, found, missed);
            if (missed.size > 0 && images.empty()) DrawFarthest(images);
            CountViewsThrough(missed, images.data(), reach + first, found);
        });
    }
}

}  // namespace ct_icp
