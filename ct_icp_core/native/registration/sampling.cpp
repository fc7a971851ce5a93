#include "sampling.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "crew.hpp"
#include "simd.hpp"
#include "voxel_table.hpp"

namespace ct_icp {
namespace {

constexpr size_t kBatch = 64;
constexpr size_t kFewestShared = 16000, kMostAtOnce = 1 << 18;  // points
// Near voxels have short keys. A point in any other has this bit and its own index instead.
constexpr uint32_t kFar = 1u << 31, kUnwanted = ~uint32_t{0};

uint32_t Scramble(uint32_t bits) {
    bits *= 0x9E3779B1u;
    return bits ^ bits >> 15;
}

// A ticket holds a lot in its high half and the point's index in its low half.
uint64_t Ticket(uint32_t lot, size_t index) { return uint64_t{lot} << 32 | index; }

struct Entry {
    uint64_t key, ticket;
};

struct Batch {
    uint32_t key[kBatch + 1], lot[kBatch + 1];  // one more for the last to be compared with

    // A bit for each wanted point that neither of the two beside it beats. On a ring, most are.
    uint64_t Unbeaten(size_t count) const {
        uint64_t wanted = 0, same = 0, lower = 0, higher = 0;
        for (size_t i = 0; i < kBatch; i += kLanes) {
            const auto bits = [&](const Ints& holds) { return uint64_t(LaneBits(holds)) << i; };
            const Ints keys = Load(key + i), lots = Load(lot + i) ^ INT32_MIN;
            const Ints next = Load(lot + i + 1) ^ INT32_MIN;
            wanted |= bits(keys != -1), same |= bits(keys == Load(key + i + 1));
            lower |= bits(lots < next), higher |= bits(lots > next);
        }
        const uint64_t given = ~uint64_t{0} >> (kBatch - count);
        same &= given >> 1;
        return given & wanted & ~(same & higher) & ~((same & lower) << 1);
    }
};

// Free of branches, so that it runs on whole vectors.
void Classify(const float* xyz, uint32_t first, size_t count, const Grid& grid,
              Batch& __restrict batch) {
    const float per_metre = 1 / grid.voxel_size, nearest = grid.min_range;
    // Its square is finite, and its voxel has a long key of its own.
    const float farthest = std::clamp(std::min(grid.max_range, 1e6f * grid.voxel_size), 0.f, 1e18f);
    for (size_t i = 0; i < count; ++i) {
        const float x = xyz[3 * i], y = xyz[3 * i + 1], z = xyz[3 * i + 2];
        const float squared = x * x + y * y + z * z;
        const int wanted = (squared >= nearest * nearest) & (squared <= farthest * farthest);
        const auto voxel = [&](float v) { return RoundDown(ZeroUnless(wanted, v * per_metre)); };
        const uint32_t a = voxel(x) + 1024, b = voxel(y) + 1024, c = voxel(z) + 256;
        const uint32_t far = kFar | (first + static_cast<uint32_t>(i));
        batch.key[i] = ((a | b) >> 11 | c >> 9 ? far : a << 20 | b << 9 | c) | (wanted - 1);
        batch.lot[i] = Scramble(Scramble(Scramble(Scramble(BitsOf(x)) + BitsOf(y)) + BitsOf(z)));
    }
}

// A scan comes to a voxel, stays a while and moves on. So a small table that forgets, and fits the
// nearest cache, settles most draws. Appends the points that it has not seen beaten.
void Sift(const Vector3f* points, size_t first, size_t last, const Grid& grid,
          std::vector<Entry>& unbeaten) {
    constexpr int kBits = 11;
    uint32_t held[1 << kBits];
    uint64_t tickets[1 << kBits] = {};
    std::fill(std::begin(held), std::end(held), kUnwanted);
    for (Batch batch{}; first < last; first += kBatch) {
        const size_t size = std::min(kBatch, last - first);
        Classify(points[first].data(), static_cast<uint32_t>(first), size, grid, batch);
        uint32_t keys_out[kBatch];
        uint64_t tickets_out[kBatch];
        size_t ousted = 0;
        for (uint64_t left = batch.Unbeaten(size); left; left &= left - 1) {
            const int i = __builtin_ctzll(left);
            const uint32_t key = batch.key[i], home = key * 0x9E3779B1u >> (32 - kBits);
            const uint64_t ticket = Ticket(batch.lot[i], first + i);
            const uint32_t before = keys_out[ousted] = std::exchange(held[home], key);
            const uint64_t best = tickets_out[ousted] = tickets[home], fresh = before != key;
            ousted += fresh & (before != kUnwanted);
            tickets[home] = std::min(best | -fresh, ticket);
        }
        for (size_t i = 0; i < ousted; ++i) unbeaten.push_back({keys_out[i], tickets_out[i]});
    }
    for (int home = 0; home < 1 << kBits; ++home) {
        if (held[home] != kUnwanted) unbeaten.push_back({held[home], tickets[home]});
    }
}

// Keeps the lowest ticket of each voxel. Whether a voxel is new cannot be predicted, so nothing
// branches on that, and the table is kept so empty that a look-up seldom takes a second step.
class Draw {
public:
    Draw(const Vector3f* points, float voxel_size) : points_(points), per_metre_(1 / voxel_size) {}

    // One for each voxel so far. Append more, then call `Settle`.
    std::vector<Entry> entries;

    void Settle() {
        if (2 * entries.size() > slots_.size()) Grow();
        Entry* const all = entries.data();
        uint32_t size = settled_, *const slots = slots_.data();
        const size_t mask = slots_.size() - 1;
        for (size_t i = size; i < entries.size(); ++i) {
            const Entry entry = all[size] = {LongKey(all[i]), all[i].ticket};
            for (size_t at = HomeOf(entry.key, bits_);; at = (at + 1) & mask) {
                const uint32_t is_new = slots[at] == 0, number = slots[at] | (-is_new & (size + 1));
                Entry& winner = all[number - 1];
                if (winner.key != entry.key) continue;
                slots[at] = number;
                size += is_new;
                winner.ticket = std::min(winner.ticket, entry.ticket);
                break;
            }
        }
        entries.resize(settled_ = size);
    }

private:
    uint64_t LongKey(const Entry& entry) const {
        if (!(entry.key & kFar)) return entry.key;
        const Vector3f at = per_metre_ * points_[static_cast<uint32_t>(entry.ticket)];
        return uint64_t{1} << 63 | KeyOf(RoundDown(at.x()), RoundDown(at.y()), RoundDown(at.z()));
    }

    void Grow() {
        while ((size_t{1} << bits_) < 3 * entries.size()) ++bits_;
        slots_.assign(size_t{1} << bits_, 0);
        for (uint32_t i = 0; i < settled_; ++i) {
            size_t at = HomeOf(entries[i].key, bits_);
            while (slots_[at]) at = (at + 1) & (slots_.size() - 1);
            slots_[at] = i + 1;
        }
    }

    const Vector3f* points_;
    float per_metre_;
    std::vector<uint32_t> slots_;  // an entry's index plus 1; 0 where empty
    uint32_t settled_ = 0;
    int bits_ = 4;
};

// Two passes of a radix sort order all but the few whose lots begin alike.
void SortByLot(std::vector<uint64_t>& tickets) {
    const int bits = tickets.size() < 1 << 16 ? 10 : 16;
    std::vector<uint64_t> sorted(tickets.size());
    std::vector<uint32_t> starts;
    for (const int shift : {64 - 2 * bits, 64 - bits}) {
        const auto digit = [&](uint64_t ticket) { return ticket >> shift & ((1 << bits) - 1); };
        starts.assign((1 << bits) + 1, 0);
        for (const uint64_t ticket : tickets) ++starts[digit(ticket) + 1];
        std::partial_sum(starts.begin(), starts.end(), starts.begin());
        for (const uint64_t ticket : tickets) sorted[starts[digit(ticket)]++] = ticket;
        tickets.swap(sorted);
    }
    for (size_t i = 1; i < tickets.size(); ++i) {
        for (size_t j = i; j > 0 && tickets[j] < tickets[j - 1]; --j) {
            std::swap(tickets[j], tickets[j - 1]);
        }
    }
}

std::vector<uint64_t> Winners(const Vector3f* points, size_t count, const Grid& grid, int threads) {
    Draw draw(points, grid.voxel_size);
    draw.entries.reserve(std::min(count, kMostAtOnce));
    for (size_t first = 0; first < count; first += kMostAtOnce) {
        const size_t size = std::min(kMostAtOnce, count - first);
        const size_t parts = std::clamp<size_t>(size / kFewestShared, 1, std::max(threads, 1));
        std::vector<std::vector<Entry>> others(parts - 1);
        Share(threads, parts, [&](size_t part) {
            Vectorised([&] {
                Sift(points, first + size * part / parts, first + size * (part + 1) / parts, grid,
                     part ? others[part - 1] : draw.entries);
            });
        });
        for (const auto& more : others)
            draw.entries.insert(draw.entries.end(), more.begin(), more.end());
        draw.Settle();
    }
    // Winners of crowded voxels hold low lots, so the order is drawn afresh.
    std::vector<uint64_t> tickets(draw.entries.size());
    for (size_t i = 0; i < tickets.size(); ++i) {
        const auto [key, ticket] = draw.entries[i];
        const uint32_t lot =
            Scramble(static_cast<uint32_t>(ticket >> 32) + BitsOf(grid.voxel_size));
        tickets[i] = Ticket(Scramble(Scramble(lot + static_cast<uint32_t>(key))),
                            static_cast<uint32_t>(ticket));
    }
    return tickets;
}

}  // namespace

std::vector<uint32_t> GridSample(const Vector3f* points, size_t count, const Grid& grid,
                                 int threads) {
    if (!(grid.voxel_size > 0)) throw std::invalid_argument("the voxel size must be positive");
    if (count >= kFar - 1) throw std::invalid_argument("a cloud may have 2 billion points at most");
    std::vector<uint64_t> winners = Winners(points, count, grid, threads);
    SortByLot(winners);
    return {winners.begin(), winners.end()};
}

}  // namespace ct_icp
