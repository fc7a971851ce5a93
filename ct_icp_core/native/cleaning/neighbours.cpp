#include "neighbours.hpp"

#include <algorithm>
#include <vector>

#include "../registration/simd.hpp"
#include "../registration/voxel_table.hpp"

namespace ct_icp {
namespace {

constexpr size_t kBlock = 256;
constexpr float kMostCells = 1e9f;

// A total for each of a few cells. Most look-ups are for other cells, and end at a sieve of bits.
class Totals {
public:
    explicit Totals(size_t expected) : table_(expected) {
        while ((size_t{1} << bits_) < 32 * expected) ++bits_;
        sieve_.resize(size_t{1} << (bits_ - 6));
    }

    uint32_t& Add(uint64_t key) {
        const auto fresh = static_cast<uint32_t>(totals_.size());
        const uint32_t index = table_.FindOrAdd(key, fresh);
        if (index == fresh) totals_.push_back(0);
        const size_t bit = HomeOf(key, bits_);
        sieve_[bit / 64] |= uint64_t{1} << bit % 64;
        return totals_[index];
    }

    bool MayHave(uint64_t key) const {
        const size_t bit = HomeOf(key, bits_);
        return sieve_[bit / 64] >> bit % 64 & 1;
    }

    uint32_t* Find(uint64_t key) {
        const uint32_t index = table_.Find(key);
        return index == VoxelTable::kAbsent ? nullptr : &totals_[index];
    }

private:
    VoxelTable table_;
    int bits_ = 12;
    std::vector<uint64_t> sieve_;
    std::vector<uint32_t> totals_;
};

// Calls `visit` with the first row, the number and the cells of each block of points.
template <typename Visit>
void InBlocks(const Eigen::Vector3f* points, size_t count, double cell, double shift, Visit visit) {
    int cells[3 * kBlock];
    float tamed[3 * kBlock];
    const float most = kMostCells * static_cast<float>(cell);
    for (size_t first = 0; first < count; first += kBlock) {
        const size_t size = std::min(kBlock, count - first);
        const Eigen::Map<const Eigen::ArrayXf> numbers(points[first].data(), 3 * size);
        Eigen::Map<Eigen::ArrayXf>(tamed, 3 * size) = numbers.min(most).max(-most);
        Vectorised([&] {
            for (size_t i = 0; i < 3 * size; ++i) cells[i] = RoundDown(tamed[i] / cell - shift);
        });
        visit(first, size, cells);
    }
}

uint64_t CornerKey(const int* cell, int corner, int sign = 1) {
    return KeyOf(cell[0] + sign * (corner & 1), cell[1] + sign * (corner >> 1 & 1),
                 cell[2] + sign * (corner >> 2));
}

// Calls `visit` with the row and the total of each point whose cell has a total.
template <typename Visit>
void Meet(Totals& totals, const Eigen::Vector3f* points, size_t count, float cell, double shift,
          Visit visit) {
    InBlocks(points, count, cell, shift, [&](size_t first, size_t size, const int* cells) {
        uint64_t keys[kBlock];
        size_t rows[kBlock], passed = 0;
        for (size_t i = 0; i < size; ++i) {
            rows[passed] = first + i;
            keys[passed] = CornerKey(cells + 3 * i, 0);
            passed += totals.MayHave(keys[passed]);
        }
        for (size_t k = 0; k < passed; ++k) {
            if (uint32_t* const total = totals.Find(keys[k])) visit(rows[k], *total);
        }
    });
}

}  // namespace

// Eight cells are visited for each of the fewer, and one for each of the others.
void CountAround(const Eigen::Vector3f* points, size_t count, const Eigen::Vector3f* places,
                 size_t place_count, float cell, uint32_t* counts) {
    std::fill_n(counts, place_count, 0);
    if (count == 0 || place_count == 0) return;
    Totals totals(4 * std::min(count, place_count));
    const auto each_corner = [cell](const auto* from, size_t many, double shift, auto visit) {
        InBlocks(from, many, cell, shift, [&](size_t first, size_t size, const int* cells) {
            for (size_t i = 0; i < size; ++i) {
                for (int corner = 0; corner < 8; ++corner) visit(first + i, cells + 3 * i, corner);
            }
        });
    };
    if (count < place_count) {
        each_corner(points, count, 0.0, [&](size_t, const int* last, int corner) {
            ++totals.Add(CornerKey(last, corner, -1));
        });
        Meet(totals, places, place_count, cell, 0.5,
             [&](size_t row, uint32_t total) { counts[row] = total; });
        return;
    }
    each_corner(places, place_count, 0.5, [&](size_t, const int* first, int corner) {
        totals.Add(CornerKey(first, corner));
    });
    Meet(totals, points, count, cell, 0.0, [](size_t, uint32_t& total) { ++total; });
    each_corner(places, place_count, 0.5, [&](size_t row, const int* first, int corner) {
        counts[row] += *totals.Find(CornerKey(first, corner));
    });
}

}  // namespace ct_icp
