#include "plan_search.hpp"

#include <algorithm>
#include <cmath>

#include "simd.hpp"

namespace ct_icp {
namespace {

constexpr int kMostShift = 31;  // cells either way
constexpr int kSight = 126;     // cells from the sensor to the farthest point that votes
static_assert(kMostShift + kSight + 3 <= kHalfSide);
constexpr int kRow = 32;         // shifts that are summed at once
constexpr int kMostTurns = 48;   // either way
constexpr size_t kVoters = 255;  // each with a block of cells to itself
constexpr int kHit = 8;          // the vote in the very cell; beside it, half as much
constexpr int kLayers = 8, kLayerSteps = 8;
constexpr float kRimDiscount = 0.1f;  // of a score at the window's rim, where it is least likely

int IndexOf(const Place& place) { return place.step / kLayerSteps * kSide * kSide + place.cell; }

std::vector<uint8_t> DrawVotes(const Columns& columns) {
    std::vector<uint8_t> votes(kLayers * kSide * kSide + kRow);
    for (int cell = 0; cell < kSide * kSide; ++cell) {
        uint64_t steps = columns.Upright(cell);
        steps |= steps << 2 | steps >> 2;  // the predicted height and tilt are not exact
        for (int layer = 0; steps; ++layer, steps >>= kLayerSteps) {
            if (!(steps & 0xFF)) continue;
            uint8_t* centre = &votes[layer * kSide * kSide + cell];
            for (int y = -1; y <= 1; ++y) {
                for (int x = -1; x <= 1; ++x) {
                    uint8_t& vote = centre[y * kSide + x];
                    vote = std::max<uint8_t>(vote, kHit >> (x * x + y * y));
                }
            }
        }
    }
    return votes;
}

// One upright point in each block of a few cells, so that a post counts beside a lorry.
std::vector<Vector3f> ChooseVoters(const LevelFrame& frame, const Vector3f* points, size_t size) {
    const Columns columns(frame, points, size);
    const Eigen::Affine3f from_sensor = frame.FromSensor();
    std::vector<Vector3f> voters;
    VoxelTable taken;
    for (size_t i = 0; i < size && voters.size() < kVoters; ++i) {
        const Vector3f point = from_sensor * points[i];
        const Place place(point);
        if (!columns.IsUpright(place) || point.head<2>().norm() > kSight) continue;
        const Voxel block(place.cell % kSide / 2, place.cell / kSide / 2, place.step / kLayerSteps);
        const auto count = static_cast<uint32_t>(voters.size());
        if (taken.FindOrAdd(KeyOf(block), count) == count) voters.push_back(points[i]);
    }
    return voters;
}

// Adds up the votes at `kRow` shifts, in bytes for as long as those cannot overflow.
void SumRow(const uint8_t* votes, const std::vector<int>& homes, float* sums) {
    typedef uint8_t Bytes __attribute__((vector_size(kRow), aligned(1), may_alias));
    for (size_t i = 0; i < homes.size();) {
        Bytes part{};
        for (const size_t end = std::min(i + 255 / kHit, homes.size()); i < end; ++i) {
            part += *reinterpret_cast<const Bytes*>(votes + homes[i]);
        }
        uint8_t bytes[kRow];
        std::memcpy(bytes, &part, kRow);
        for (int x = 0; x < kRow; ++x) sums[x] += bytes[x];
    }
}

// The best heading at each shift, and its score.
class Tally {
public:
    explicit Tally(int shift) : shift_(shift) {}

    // `homes` are the voters' indices in `votes` at this heading, with no shift.
    void Count(const uint8_t* votes, const std::vector<int>& homes, float angle, float discount) {
        const Floats lane = {0, 1, 2, 3, 4, 5, 6, 7};
        for (int y = 0; y <= 2 * shift_; ++y) {
            for (int first = 0; first <= 2 * shift_; first += kRow) {
                float sums[kRow] = {};
                SumRow(votes + (y - shift_) * kSide + first - shift_, homes, sums);
                for (int x = first; x < first + kRow; x += kLanes) {
                    const Floats across = (lane + 1.f * (x - shift_)) / (1.f * shift_);
                    const Floats out = across * across + Square(1.f * (y - shift_) / shift_);
                    const Floats score =
                        Load(sums + x - first) * (1 - discount - kRimDiscount * out);
                    const Floats best = Load(&score_[y][x]), heading = Load(&heading_[y][x]);
                    const Ints better = (score > best) & (across <= 1);
                    Store(&score_[y][x], better ? score : best);
                    Store(&heading_[y][x], better ? Splat(angle) : heading);
                }
            }
        }
    }

    float Score(int x, int y) const { return std::min(x, y) < 0 ? 0 : score_[y][x]; }

    // Of equal neighbours, the last is the peak.
    bool IsPeak(int x, int y) const {
        for (int i = 0; i < 9; ++i) {
            const float other = Score(x + i % 3 - 1, y + i / 3 - 1);
            if (i > 4 ? other >= score_[y][x] : other > score_[y][x]) return false;
        }
        return true;
    }

    // The shift at which parabolas through a peak and its neighbours have their top; its heading.
    Vector3d Top(int x, int y) const {
        const auto top = [&](float before, float after) {
            return 0.5 * (after - before) / (2.0 * score_[y][x] - before - after);
        };
        return {x - shift_ + top(Score(x - 1, y), Score(x + 1, y)),
                y - shift_ + top(Score(x, y - 1), Score(x, y + 1)), heading_[y][x]};
    }

private:
    int shift_;
    float score_[2 * kRow][2 * kRow] = {}, heading_[2 * kRow][2 * kRow] = {};
};

}  // namespace

PlanSearch::PlanSearch(const VoxelMap& map, const Vector3f* points, size_t size,
                       const Matrix4d& centre, const Vector3d& up, double radius, double cell)
    : frame_(centre, up, std::max(cell, std::min(radius / kMostShift, 2 * cell))),
      shift_(static_cast<int>(std::fmin(std::fmax(radius / frame_.cell() + 1, 2), kMostShift))),
      voters_(ChooseVoters(frame_, points, size)),
      votes_(DrawVotes(Columns(frame_, map))) {}

double PlanSearch::Score(const Matrix4d& pose) const {
    const Eigen::Affine3f from_sensor = frame_.FromSensor(pose);
    double sum = 0;
    for (const Vector3f& voter : voters_) {
        if (const Place place{from_sensor * voter}) sum += votes_[IndexOf(place)];
    }
    return sum / (kHit * std::max(voters(), 1));
}

std::vector<Peak> PlanSearch::Peaks(double turn, int count) const {
    if (voters_.empty() || !(turn >= 0)) return {};
    turn = std::min(turn, M_PI);
    std::vector<Vector3f> levelled;
    double reach = 0;  // A step of heading moves the average voter by a cell.
    for (const Vector3f& voter : voters_) {
        levelled.push_back(frame_.FromSensor() * voter);
        reach += levelled.back().head<2>().norm() / voters();
    }
    const int turns = static_cast<int>(std::min(turn * reach + 1, 1.0 * kMostTurns));

    Tally tally(shift_);
    std::vector<int> homes;
    for (int i = -turns; i <= turns; ++i) {
        const float share = 1.f * i / turns, angle = share * static_cast<float>(turn);
        const Eigen::Matrix2f turned = Eigen::Rotation2Df(angle).matrix();
        homes.clear();
        for (Vector3f point : levelled) {
            point.head<2>() = (turned * point.head<2>()).eval();
            if (const Place place{point}) homes.push_back(IndexOf(place));
        }
        Vectorised([&] { tally.Count(votes_.data(), homes, angle, kRimDiscount * share * share); });
    }

    std::vector<Peak> peaks;
    for (int y = 0; y <= 2 * shift_; ++y) {
        for (int x = 0; x <= 2 * shift_; ++x) {
            if (!tally.IsPeak(x, y)) continue;
            peaks.push_back(
                {frame_.Moved(tally.Top(x, y)), tally.Score(x, y) / (1.0 * kHit * voters())});
        }
    }
    std::stable_sort(peaks.begin(), peaks.end(),
                     [](const Peak& a, const Peak& b) { return a.score > b.score; });
    peaks.resize(std::min<size_t>(peaks.size(), std::max(count, 0)));
    return peaks;
}

}  // namespace ct_icp
