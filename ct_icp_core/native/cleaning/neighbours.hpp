// Counting marked points around other points.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>
#include <vector>

#include "../registration/voxel_table.hpp"

namespace ct_icp {

// For each of `places`, how many of `points` are in the eight cells around its nearest corner.
inline void CountAround(const Eigen::Vector3f* points, size_t count, const Eigen::Vector3f* places,
                        size_t place_count, float cell, uint32_t* counts) {
    const auto voxel = [cell](const Eigen::Vector3f& point, double shift) {
        return VoxelOf((point.cast<double>().array() / cell - shift).min(1e9).max(-1e9).matrix());
    };
    // Eight cells are visited for each of the fewer, and one for each of the others.
    const int corners = count < place_count ? 8 : 1, place_corners = 9 - corners;
    const auto offset = [](int corner) { return Voxel(corner & 1, corner >> 1 & 1, corner >> 2); };
    std::fill_n(counts, place_count, 0);
    if (count == 0 || place_count == 0) return;

    VoxelTable table(4 * std::min(count, place_count));
    std::vector<uint32_t> totals;
    const auto total = [&](const Voxel& at) {
        const auto fresh = static_cast<uint32_t>(totals.size());
        const uint32_t index = table.FindOrAdd(KeyOf(at), fresh);
        if (index == fresh) totals.push_back(0);
        return index;
    };
    if (corners == 8) {
        for (size_t i = 0; i < count; ++i) {
            const Voxel last = voxel(points[i], 0.0);
            for (int corner = 0; corner < 8; ++corner) ++totals[total(last - offset(corner))];
        }
    } else {
        for (size_t i = 0; i < place_count; ++i) {
            const Voxel first = voxel(places[i], 0.5);
            for (int corner = 0; corner < 8; ++corner) total(first + offset(corner));
        }
        for (size_t i = 0; i < count; ++i) {
            const uint32_t index = table.Find(KeyOf(voxel(points[i], 0.0)));
            if (index != VoxelTable::kAbsent) ++totals[index];
        }
    }
    for (size_t i = 0; i < place_count; ++i) {
        const Voxel first = voxel(places[i], 0.5);
        for (int corner = 0; corner < place_corners; ++corner) {
            const uint32_t index = table.Find(KeyOf(first + offset(corner)));
            if (index != VoxelTable::kAbsent) counts[i] += totals[index];
        }
    }
}

}  // namespace ct_icp
