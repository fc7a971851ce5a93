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
    int x[kBatch], y[kBatch], z[kBatch], wanted[kBatch];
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
        batch.wanted[i] = wanted;
        batch.x[i] = voxel(x), batch.y[i] = voxel(y), batch.z[i] = voxel(z);
        batch.lot[i] = Lot(x, y, z, 0);
    }
}

// A ticket holds a lot in its high half and the point's index in its low half.
uint64_t Ticket(uint32_t lot, size_t index) { return uint64_t{lot} << 32 | index; }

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
    VoxelTable table(std::max(std::min<size_t>(count, 1 << 14), count / 4));
    std::vector<uint64_t> winners;
    winners.reserve(std::min<size_t>(count, 1 << 15));
    Batch batch;
    for (size_t first = 0; first < count; first += kBatch) {
        const size_t size = std::min(kBatch, count - first);
        const float* xyz = points[first].data();
        Vectorised([&] { Classify(xyz, size, per_metre, min_range, farthest, batch); });
        // Successive points of a ring often share a voxel: each such run is looked up once.
        uint64_t keys[kBatch + 1], tickets[kBatch + 1], key = kNoKey, ticket = 0;
        size_t runs = 0;
        for (size_t i = 0; i < size; ++i) {
            if (!batch.wanted[i]) continue;
            const uint64_t next = KeyOf({batch.x[i], batch.y[i], batch.z[i]});
            const uint64_t fresh = next != key;
            runs += fresh;
            keys[runs] = key = next;
            tickets[runs] = ticket = std::min(ticket | -fresh, Ticket(batch.lot[i], first + i));
        }
        for (size_t run = 1; run <= runs; ++run) table.Prefetch(keys[run]);
        for (size_t run = 1; run <= runs; ++run) {
            const uint32_t slot = table.FindOrAdd(keys[run], static_cast<uint32_t>(winners.size()));
            if (slot == winners.size()) winners.push_back(tickets[run]);
            winners[slot] = std::min(winners[slot], tickets[run]);
        }
    }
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
