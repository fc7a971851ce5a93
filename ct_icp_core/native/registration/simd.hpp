// Vectors of 256 bits that the compiler maps to whatever the processor has.
#pragma once

#include <cstdint>
#include <cstring>

// On x86-64 a marked function is built twice, and the loader picks AVX2 where it can run. Fused
// multiply-add is left out so that both give the same bits. NEON is part of the aarch64 baseline.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define CT_ICP_VECTORISED __attribute__((target_clones("avx2", "default"), flatten))
#else
#define CT_ICP_VECTORISED
#endif

namespace ct_icp {

constexpr int kLanes = 8;
typedef float Floats __attribute__((vector_size(4 * kLanes), aligned(4), may_alias));
typedef int32_t Ints __attribute__((vector_size(4 * kLanes), aligned(4), may_alias));
typedef double Quad __attribute__((vector_size(32), aligned(8), may_alias));

inline const Quad& QuadAt(const double* at) { return *reinterpret_cast<const Quad*>(at); }
inline Quad& QuadAt(double* at) { return *reinterpret_cast<Quad*>(at); }
inline const Floats& LanesAt(const float* at) { return *reinterpret_cast<const Floats*>(at); }
inline Floats& LanesAt(float* at) { return *reinterpret_cast<Floats*>(at); }

inline int Sum(const Ints& v) { return v[0] + v[1] + v[2] + v[3] + v[4] + v[5] + v[6] + v[7]; }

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
