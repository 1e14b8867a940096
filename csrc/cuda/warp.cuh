// What the kernels do as a warp. Every lane of the warp must reach each of these.
#pragma once

#include "core/portable.h"

namespace flexiwalk::cuda {

constexpr int kLanes = 32;
constexpr int kBlockThreads = 128;
constexpr unsigned kAllLanes = 0xffffffff;

__device__ __forceinline__ int lane() { return threadIdx.x % kLanes; }

__device__ __forceinline__ int64_t warp_index() {
  return (int64_t{blockIdx.x} * blockDim.x + threadIdx.x) / kLanes;
}

__device__ __forceinline__ int64_t warp_count() { return int64_t{gridDim.x} * blockDim.x / kLanes; }

__device__ __forceinline__ int64_t fetch_add(int64_t* counter, int64_t amount) {
  return atomicAdd(reinterpret_cast<unsigned long long*>(counter), amount);
}

template <class T>
__device__ __forceinline__ T broadcast(T value, int source) {
  static_assert(sizeof(T) % 4 == 0);
  uint32_t words[sizeof(T) / 4];
  memcpy(words, &value, sizeof(T));
#pragma unroll
  for (uint32_t& word : words) word = __shfl_sync(kAllLanes, word, source);
  memcpy(static_cast<void*>(&value), words, sizeof(T));
  return value;
}

// Every lane gets the result.
template <class T, class Combine>
__device__ __forceinline__ T reduce(T value, Combine combine) {
#pragma unroll
  for (int distance = kLanes / 2; distance > 0; distance /= 2)
    value = combine(value, __shfl_xor_sync(kAllLanes, value, distance));
  return value;
}

struct Warp {
  static constexpr int kSize = kLanes;
  int member = lane();

  template <class T>
  __device__ __forceinline__ T min(T x) const {
    return reduce(x, [](T a, T b) { return lesser(a, b); });
  }
  template <class T>
  __device__ __forceinline__ T max(T x) const {
    return reduce(x, [](T a, T b) { return greater(a, b); });
  }
  template <class T>
  __device__ __forceinline__ T sum(T x) const {
    return reduce(x, [](T a, T b) { return a + b; });
  }
  // Of this lane and those before it.
  __device__ __forceinline__ double running_sum(double x) const {
#pragma unroll
    for (int distance = 1; distance < kLanes; distance *= 2) {
      const double earlier = __shfl_sync(kAllLanes, x, (member - distance) & (kLanes - 1));
      if (member >= distance) x += earlier;
    }
    return x;
  }
};

}  // namespace flexiwalk::cuda
