// Vectors of 256 bits that the compiler maps to whatever the processor has.
#pragma once

#include <atomic>
#include <cstdint>
#include <cstring>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace ct_icp {

// Runs `work`, which on x86-64 is built twice: for AVX2 and for the baseline. Fused multiply-add is
// left out so that both give the same bits. NEON is part of the aarch64 baseline.
#if defined(__x86_64__)
inline bool HasVectorCode() { return __builtin_cpu_supports("avx2"); }
#define CT_ICP_WIDE __attribute__((target("avx2"), flatten))
#else
inline bool HasVectorCode() { return false; }
#define CT_ICP_WIDE
#endif

inline std::atomic<bool> vector_code{HasVectorCode()};

template <typename Work>
CT_ICP_WIDE auto RunWide(const Work& work) {
    return work();
}

template <typename Work>
auto Vectorised(const Work& work) {
    return vector_code.load(std::memory_order_relaxed) ? RunWide(work) : work();
}

// The two builds pass these differently (-Wpsabi), so whatever returns one must be inline.
// As a template's argument they lose their alignment; a struct around them keeps it.
constexpr int kLanes = 8;
typedef float Floats __attribute__((vector_size(4 * kLanes), aligned(32)));
typedef int32_t Ints __attribute__((vector_size(4 * kLanes), aligned(32)));
typedef double Quad __attribute__((vector_size(32), aligned(32)));

constexpr Ints kLaneNumbers = {0, 1, 2, 3, 4, 5, 6, 7};

inline Floats Load(const float* at) {
    Floats v;
    std::memcpy(&v, at, sizeof v);
    return v;
}
inline Ints Load(const uint32_t* at) {
    Ints v;
    std::memcpy(&v, at, sizeof v);
    return v;
}
inline void Store(float* at, const Floats& v) { std::memcpy(at, &v, sizeof v); }

inline Floats Splat(float value) { return value - Floats{}; }
inline Floats Square(const Floats& v) { return v * v; }
inline Floats ToFloats(const Ints& v) { return __builtin_convertvector(v, Floats); }
// A comparison gives -1 in the lanes where it holds.
inline Floats Where(const Ints& holds, const Floats& v) { return Floats(holds & Ints(v)); }
inline Floats Min(const Floats& a, const Floats& b) { return a < b ? a : b; }
inline Floats Max(const Floats& a, const Floats& b) { return a > b ? a : b; }

// The values must fit an int.
inline Ints Floor(const Floats& v) {
    const Ints truncated = __builtin_convertvector(v, Ints);
    return truncated + (v < ToFloats(truncated));
}

inline Floats Sqrt(const Floats& v) {
    Floats root;
    for (int i = 0; i < kLanes; ++i) root[i] = __builtin_sqrtf(v[i]);
    return root;
}

inline int Sum(const Ints& v) {
    typedef int32_t Half __attribute__((vector_size(2 * kLanes)));
    const Half half = Half{v[0], v[1], v[2], v[3]} + Half{v[4], v[5], v[6], v[7]};
    const Half quarter = half + Half{half[2], half[3], half[0], half[1]};
    return quarter[0] + quarter[1];
}

inline float Sum(const Floats& v) {
    typedef float Half __attribute__((vector_size(2 * kLanes)));
    const Half half = Half{v[0], v[1], v[2], v[3]} + Half{v[4], v[5], v[6], v[7]};
    return (half[0] + half[2]) + (half[1] + half[3]);
}

// A bit for each lane in which a comparison holds.
inline int LaneBits(const Ints& holds) {
#if defined(__x86_64__)
    const Floats v = Floats(holds);
    return _mm_movemask_ps(__m128{v[0], v[1], v[2], v[3]}) |
           _mm_movemask_ps(__m128{v[4], v[5], v[6], v[7]}) << 4;
#else
    return Sum(holds & (1 << kLaneNumbers));
#endif
}

inline int WholeLanes(int count) { return (count + kLanes - 1) / kLanes * kLanes; }

inline uint32_t BitsOf(float value) {
    uint32_t bits;
    std::memcpy(&bits, &value, sizeof bits);
    return bits;
}

// A choice made on the bits, which compilers vectorise where they would not a conditional.
inline float ZeroUnless(int keep, float value) {
    const uint32_t bits = BitsOf(value) & -static_cast<uint32_t>(keep);
    std::memcpy(&value, &bits, sizeof value);
    return value;
}

}  // namespace ct_icp
