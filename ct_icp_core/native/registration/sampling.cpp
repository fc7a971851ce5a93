#include "sampling.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>

#include "simd.hpp"
#include "voxel_table.hpp"

namespace ct_icp {
namespace {

constexpr size_t kBatch = 128;
constexpr uint64_t kNoKey = ~uint64_t{0};

uint32_t Scramble(uint32_t bits) {
    bits *= 0x9E3779B1u;
    return bits ^ bits >> 15;
}

uint32_t Lot(float x, float y, float z, uint32_t salt) {
    return Scramble(Scramble(Scramble(Scramble(BitsOf(x) + salt) + BitsOf(y)) + BitsOf(z)));
}

// The arithmetic for a batch of points, free of branches so that it runs on whole vectors.
struct Batch {
    uint64_t key[kBatch];  // kNoKey for a point that is out of range
    uint32_t lot[kBatch];
};

void Classify(const float* xyz, size_t count, float per_metre, float nearest, float farthest,
              Batch& __restrict batch) {
    farthest = std::clamp(farthest, 0.f, 1e18f);  // so that its square is finite
    for (size_t i = 0; i < count; ++i) {
        const float x = xyz[3 * i], y = xyz[3 * i + 1], z = xyz[3 * i + 2];
        const float squared = x * x + y * y + z * z;
        const int wanted = (squared >= nearest * nearest) & (squared <= farthest * farthest);
        const auto voxel = [&](float v) { return RoundDown(ZeroUnless(wanted, v * per_metre)); };
        batch.key[i] = KeyOf(voxel(x), voxel(y), voxel(z)) | (static_cast<uint64_t>(wanted) - 1);
        batch.lot[i] = Lot(x, y, z, 0);
    }
}

// A ticket holds a lot in its high half and the point's index in its low half.
uint64_t Ticket(uint32_t lot, size_t index) { return uint64_t{lot} << 32 | index; }

// The lowest ticket of each voxel. Whether a voxel is new cannot be predicted, so nothing branches
// on that, and the table is kept so empty that a look-up seldom takes a second step.
class Draw {
public:
    // Its memory is kept from one scan to the next, but not after a whole map.
    void Begin(size_t points) {
        size_ = 0;
        entries_.reserve(points + 1);
        for (bits_ = 10; bits_ < 16 && (size_t{1} << bits_) < kSlack * points;) ++bits_;
        slots_.assign(size_t{1} << bits_, 0);
    }

    // At most `kBatch` at a time.
    void Enter(const uint64_t* keys, const uint64_t* tickets, size_t count) {
        if (entries_.size() <= size_ + count) entries_.resize(size_ + count + 1);
        if (2 * (size_ + count) > slots_.size()) Grow();
        Entry* entries = entries_.data();
        uint32_t size = size_, *slots = slots_.data();
        const size_t mask = slots_.size() - 1;
        for (size_t i = 0; i < count; ++i) {
            entries[size + 1] = {keys[i], tickets[i]};
            for (size_t at = HomeOf(keys[i], bits_);; at = (at + 1) & mask) {
                const uint32_t is_new = slots[at] == 0, index = slots[at] | (-is_new & (size + 1));
                if (entries[index].key != keys[i]) continue;
                slots[at] = index;
                size += is_new;
                entries[index].ticket = std::min(entries[index].ticket, tickets[i]);
                break;
            }
        }
        size_ = size;
    }

    std::vector<uint64_t> Finish() {
        std::vector<uint64_t> tickets(size_);
        for (uint32_t i = 0; i < size_; ++i) tickets[i] = entries_[i + 1].ticket;
        if (entries_.capacity() > kMostKept) *this = {};
        return tickets;
    }

private:
    static constexpr size_t kSlack = 4, kMostKept = 1 << 19;

    void Grow() {
        slots_.assign(size_t{1} << ++bits_, 0);
        for (uint32_t i = 1; i <= size_; ++i) {
            size_t at = HomeOf(entries_[i].key, bits_);
            while (slots_[at]) at = (at + 1) & (slots_.size() - 1);
            slots_[at] = i;
        }
    }

    struct Entry {
        uint64_t key, ticket;
    };
    std::vector<Entry> entries_;   // from 1 on
    std::vector<uint32_t> slots_;  // 0 where empty
    uint32_t size_ = 0;
    int bits_ = 0;
};

// A radix sort of the tickets by their lots.
void SortByLot(std::vector<uint64_t>& tickets) {
    std::vector<uint64_t> sorted(tickets.size());
    for (int shift = 32; shift < 64; shift += 8) {
        size_t starts[257] = {};
        for (const uint64_t ticket : tickets) ++starts[(ticket >> shift & 0xFF) + 1];
        std::partial_sum(starts, starts + 257, starts);
        for (const uint64_t ticket : tickets) sorted[starts[ticket >> shift & 0xFF]++] = ticket;
        tickets.swap(sorted);
    }
}

}  // namespace

std::vector<uint32_t> GridSample(const Vector3f* points, size_t count, float voxel_size,
                                 float min_range, float max_range) {
    if (!(voxel_size > 0)) throw std::invalid_argument("the voxel size must be positive");
    const float farthest = std::min(max_range, 1e6f * voxel_size), per_metre = 1 / voxel_size;
    thread_local Draw kept;
    Draw& draw = kept;
    draw.Begin(count);
    Batch batch;
    for (size_t first = 0; first < count; first += kBatch) {
        const size_t size = std::min(kBatch, count - first);
        const float* xyz = points[first].data();
        Vectorised([&] { Classify(xyz, size, per_metre, min_range, farthest, batch); });
        // Successive points of a ring often share a voxel: each such run is looked up once.
        uint64_t keys[kBatch + 1], tickets[kBatch + 1], key = kNoKey, ticket = 0;
        size_t runs = 0;
        for (size_t i = 0; i < size; ++i) {
            const uint64_t next = batch.key[i];
            if (next == kNoKey) continue;
            const uint64_t fresh = next != key;
            runs += fresh;
            keys[runs] = key = next;
            tickets[runs] = ticket = std::min(ticket | -fresh, Ticket(batch.lot[i], first + i));
        }
        draw.Enter(keys + 1, tickets + 1, runs);
    }
    std::vector<uint64_t> winners = draw.Finish();
    // Winners of crowded voxels hold low lots, so the order is drawn afresh.
    for (uint64_t& ticket : winners) {
        const auto index = static_cast<uint32_t>(ticket);
        const Vector3f& point = points[index];
        ticket = Ticket(Lot(point.x(), point.y(), point.z(), BitsOf(voxel_size)), index);
    }
    SortByLot(winners);
    return {winners.begin(), winners.end()};
}

}  // namespace ct_icp
