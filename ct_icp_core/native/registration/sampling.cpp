#include "sampling.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>

#include "simd.hpp"
#include "voxel_table.hpp"

namespace ct_icp {
namespace {

uint64_t Scramble(uint64_t bits) {
    bits = (bits ^ bits >> 32) * 0xD6E8FEB86659FD93u;
    return bits ^ bits >> 32;
}

uint32_t Lot(const Vector3f& point, uint64_t salt) {
    const uint64_t xy = uint64_t{BitsOf(point.x())} << 32 | BitsOf(point.y());
    return static_cast<uint32_t>(Scramble(Scramble(xy + salt) + BitsOf(point.z())));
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
    VoxelTable table(std::min<size_t>(count, 1 << 14));
    std::vector<uint64_t> winners;
    for (size_t i = 0; i < count; ++i) {
        const float squared = points[i].squaredNorm();
        if (!(squared >= min_range * min_range && squared <= farthest * farthest)) continue;
        const uint64_t ticket = Ticket(Lot(points[i], 0), i);
        const uint32_t slot = table.FindOrAdd(KeyOf(VoxelOf<float>(points[i] * per_metre)),
                                              static_cast<uint32_t>(winners.size()));
        if (slot == winners.size()) winners.push_back(ticket);
        winners[slot] = std::min(winners[slot], ticket);
    }
    // Winners of crowded voxels hold low lots, so the order is drawn afresh.
    for (uint64_t& ticket : winners) {
        const auto index = static_cast<uint32_t>(ticket);
        ticket = Ticket(Lot(points[index], BitsOf(voxel_size)), index);
    }
    SortByLot(winners);
    return {winners.begin(), winners.end()};
}

}  // namespace ct_icp
