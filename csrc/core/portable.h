// Macros and helpers that let one header compile for both the CPU and CUDA.
#pragma once

#include <math.h>
#include <stdint.h>
#include <string.h>

#ifdef __CUDACC__
#define FW_INLINE __host__ __device__ __forceinline__
#define FW_COLD __host__ __device__ __forceinline__
#define FW_DEVICE_CALL \
  __host__ __device__ __noinline__          // inlined, it would cost a kernel registers
#define FW_TEAM __device__ __forceinline__  // for code that a warp runs together
#define FW_UNROLL
#else
#define FW_INLINE inline __attribute__((always_inline))
#define FW_COLD inline __attribute__((noinline))
#define FW_DEVICE_CALL FW_INLINE
#define FW_TEAM inline
#define FW_UNROLL _Pragma("GCC unroll 8")  // which -O2 does not do unasked
#endif

#define FW_UNLIKELY(condition) __builtin_expect(!!(condition), 0)

// The warp emulator defines this to count weight reads, random numbers and detours through fp64.
#ifndef FW_COUNT
#define FW_COUNT(event)
#endif

namespace flexiwalk {

constexpr double kInfinity = HUGE_VAL;

// So that what only the CPU engine uses takes none of a GPU's registers.
#ifdef __CUDA_ARCH__
constexpr bool kOnHost = false;
#else
constexpr bool kOnHost = true;
#endif

template <class T>
FW_INLINE T lesser(T a, T b) {
  return b < a ? b : a;
}

template <class T>
FW_INLINE T greater(T a, T b) {
  return b > a ? b : a;
}

template <class To, class From>
FW_INLINE To bits_as(From from) {
  static_assert(sizeof(To) == sizeof(From));
  To to;
  memcpy(&to, &from, sizeof(To));
  return to;
}

FW_INLINE bool is_finite(double x) { return fabs(x) < kInfinity; }

// For a word that several threads may write at once, all with the same value.
FW_INLINE uint64_t load_shared(const uint64_t* word) {
#ifdef __CUDA_ARCH__
  return *static_cast<const volatile uint64_t*>(word);
#else
  return __atomic_load_n(word, __ATOMIC_RELAXED);
#endif
}

FW_INLINE void store_shared(uint64_t* word, uint64_t value) {
#ifdef __CUDA_ARCH__
  *static_cast<volatile uint64_t*>(word) = value;
#else
  __atomic_store_n(word, value, __ATOMIC_RELAXED);
#endif
}

struct Product {
  uint64_t high, low;
};

FW_INLINE Product multiply_wide(uint64_t a, uint64_t b) {
#ifdef __CUDA_ARCH__
  return {__umul64hi(a, b), a * b};
#else
  const unsigned __int128 product = static_cast<unsigned __int128>(a) * b;
  return {static_cast<uint64_t>(product >> 64), static_cast<uint64_t>(product)};
#endif
}

}  // namespace flexiwalk
