// Voxel coordinates, and a flat hash table from a voxel to an index.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>

#include "large_pages.hpp"

namespace ct_icp {

using Voxel = Eigen::Vector3i;

// GCC takes a function that only prefetches for one without effect, and drops the calls to it.
inline void StartFetching(const void* address) {
    __builtin_prefetch(address);
    asm volatile("");
}

// The value must fit an int.
template <typename Scalar>
inline int RoundDown(Scalar value) {
    const int truncated = static_cast<int>(value);
    return truncated - (value < static_cast<Scalar>(truncated));
}

inline Voxel VoxelOf(const Eigen::Vector3d& scaled) {
    return {RoundDown(scaled.x()), RoundDown(scaled.y()), RoundDown(scaled.z())};
}

// 21 bits an axis. Keys repeat every 2 million voxels, far more than any one map spans.
inline uint64_t KeyOf(int x, int y, int z) {
    const auto bits = [](int v) { return static_cast<uint64_t>(v) & 0x1FFFFF; };
    return bits(x) << 42 | bits(y) << 21 | bits(z);
}
inline uint64_t KeyOf(const Voxel& voxel) { return KeyOf(voxel.x(), voxel.y(), voxel.z()); }

// Where a key's search begins, in a table of 2^`bits` slots.
inline size_t HomeOf(uint64_t key, int bits) {
    return ((key ^ key >> 29) * 0x9E3779B97F4A7C15u) >> (64 - bits);
}

// Open addressing with linear probing, with `slack` slots or more for each entry. Entries are never
// removed one by one.
class VoxelTable {
public:
    static constexpr uint32_t kAbsent = ~uint32_t{0};

    explicit VoxelTable(size_t expected = 0, size_t slack = 2) : slack_(slack) {
        while ((size_t{1} << bits_) < slack * expected) ++bits_;
        slots_.resize(size_t{1} << bits_);
    }

    uint32_t Find(uint64_t key) const { return slots_[Probe(key)].index; }

    void Prefetch(uint64_t key) const { StartFetching(&slots_[Home(key)]); }

    // The index stored for `key`; a new key is given `index`.
    uint32_t FindOrAdd(uint64_t key, uint32_t index) {
        Slot& slot = slots_[Probe(key)];
        if (slot.index != kAbsent) return slot.index;
        slot = {key, index};
        if (slack_ * ++size_ > slots_.size()) Grow();
        return index;
    }

    void Clear() {
        slots_.assign(slots_.size(), Slot{});
        size_ = 0;
    }

private:
    struct Slot {
        uint64_t key = 0;
        uint32_t index = kAbsent;
    };

    size_t Home(uint64_t key) const { return HomeOf(key, bits_); }

    size_t Probe(uint64_t key) const {
        size_t at = Home(key);
        // One branch for both ways to end, since which of them it is cannot be predicted.
        while (std::min<uint64_t>(slots_[at].key ^ key, ~slots_[at].index)) {
            at = (at + 1) & (slots_.size() - 1);
        }
        return at;
    }

    void Grow() {
        LargeVector<Slot> old(size_t{1} << ++bits_);
        old.swap(slots_);
        for (const Slot& slot : old) {
            if (slot.index != kAbsent) slots_[Probe(slot.key)] = slot;
        }
    }

    int bits_ = 8;
    size_t slack_, size_ = 0;
    LargeVector<Slot> slots_;
};

}  // namespace ct_icp
