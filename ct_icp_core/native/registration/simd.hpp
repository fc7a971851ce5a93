// Vectors of 256 bits that the compiler maps to whatever the processor has.
#pragma once

#include <atomic>
#include <cstdint>
#include <cstring>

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

constexpr int kLanes = 8;
typedef float Floats __attribute__((vector_size(4 * kLanes), aligned(4), may_alias));
typedef int32_t Ints __attribute__((vector_size(4 * kLanes), aligned(4), may_alias));
typedef double Quad __attribute__((vector_size(32), aligned(8), may_alias));

inline const Quad& QuadAt(const double* at) { return *reinterpret_cast<const Quad*>(at); }
inline Quad& QuadAt(double* at) { return *reinterpret_cast<Quad*>(at); }
inline const Floats& LanesAt(const float* at) { return *reinterpret_cast<const Floats*>(at); }
inline Floats& LanesAt(float* at) { return *reinterpret_cast<Floats*>(at); }

inline int Sum(const Ints& v) { return v[0] + v[1] + v[2] + v[3] + v[4] + v[5] + v[6] + v[7]; }

inline float Sum(const Floats& v) {
    typedef float Half __attribute__((vector_size(2 * kLanes)));
    const Half half = Half{v[0], v[1], v[2], v[3]} + Half{v[4], v[5], v[6], v[7]};
    return (half[0] + half[2]) + (half[1] + half[3]);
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
