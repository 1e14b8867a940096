// Compiles cpu/lane_passes.h for each instruction set.
#pragma once

#include "cpu/lanes.h"

#define FW_PRAGMA(text) _Pragma(#text)
#ifdef __clang__
#define FW_BEGIN_TARGET(features) \
  FW_PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define FW_END_TARGET FW_PRAGMA(clang attribute pop)
#else
#define FW_BEGIN_TARGET(features) FW_PRAGMA(GCC push_options) FW_PRAGMA(GCC target(features))
#define FW_END_TARGET FW_PRAGMA(GCC pop_options)
#endif

// Each inclusion needs the two operations that the compiler's vector notation lacks:
// signs(), the top bit of each entry, and multiply_evens(), of the low halves of 64-bit entries.
namespace flexiwalk::cpu::portable {
using Ints = int32_t __attribute__((vector_size(16)));
using Pairs = uint64_t __attribute__((vector_size(16)));
#ifdef __x86_64__
FW_INLINE Mask signs(Ints x) {
  return __builtin_ia32_movmskps((float __attribute__((vector_size(16))))x);
}
FW_INLINE Pairs multiply_evens(Pairs a, Pairs b) {
  return (Pairs)__builtin_ia32_pmuludq128((Ints)a, (Ints)b);
}
#else
FW_INLINE Mask signs(Ints x) {
  const Ints bits = (x < 0) & Ints{1, 2, 4, 8};
  return bits[0] + bits[1] + bits[2] + bits[3];
}
FW_INLINE Pairs multiply_evens(Pairs a, Pairs b) { return (a & UINT32_MAX) * (b & UINT32_MAX); }
#endif
#include "cpu/lane_passes.h"
}  // namespace flexiwalk::cpu::portable

#ifdef __x86_64__
FW_BEGIN_TARGET("avx2,bmi")
namespace flexiwalk::cpu::avx2 {
using Ints = int32_t __attribute__((vector_size(32)));
using Pairs = uint64_t __attribute__((vector_size(32)));
FW_INLINE Mask signs(Ints x) {
  return __builtin_ia32_movmskps256((float __attribute__((vector_size(32))))x);
}
FW_INLINE Pairs multiply_evens(Pairs a, Pairs b) {
  return (Pairs)__builtin_ia32_pmuludq256((Ints)a, (Ints)b);
}
#include "cpu/lane_passes.h"
}  // namespace flexiwalk::cpu::avx2
FW_END_TARGET

FW_BEGIN_TARGET("avx512f,avx512vl,avx512dq,avx2,bmi")
namespace flexiwalk::cpu::avx512 {
using Ints = int32_t __attribute__((vector_size(64)));
using Pairs = uint64_t __attribute__((vector_size(64)));
FW_INLINE Mask signs(Ints x) { return static_cast<uint16_t>(__builtin_ia32_cvtd2mask512(x)); }
FW_INLINE Pairs multiply_evens(Pairs a, Pairs b) {
#ifdef __clang__
  return (a & UINT32_MAX) * (b & UINT32_MAX);
#else
  using Longs = long long __attribute__((vector_size(64)));
  return (Pairs)__builtin_ia32_pmuludq512_mask((Ints)a, (Ints)b, Longs{}, 0xff);
#endif
}
#include "cpu/lane_passes.h"
}  // namespace flexiwalk::cpu::avx512
FW_END_TARGET
#endif

namespace flexiwalk::cpu {

inline const LanePasses& lane_passes([[maybe_unused]] InstructionSet set) {
#ifdef __x86_64__
  if (set != kPortable) return set == kAvx2 ? avx2::kPasses : avx512::kPasses;
#endif
  return portable::kPasses;
}

}  // namespace flexiwalk::cpu
