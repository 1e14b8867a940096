// Numbers without fp64, which a consumer GPU runs at 1/32 to 1/64 of the rate of fp32. Doubles are
// taken apart as bits, since even a conversion counts as fp64.
//
// A branch that falls back on fp64 begins with FW_COUNT(detours). The emulator counts those, and
// `make cuda-check` compiles them out to see that no fp64 is left.
#pragma once

#include "core/portable.h"

namespace flexiwalk::cuda {

FW_INLINE int32_t biased_exponent(double x) { return bits_as<uint64_t>(x) >> 52 & 0x7ff; }

FW_INLINE double power_of_two(int32_t exponent) {
  return bits_as<double>(static_cast<uint64_t>(exponent + 1023) << 52);
}

// Within 2^-23 of x >= 0, or NaN if a float cannot be.
FW_INLINE float roughly(double x) {
  const uint64_t bits = bits_as<uint64_t>(x);
  if (static_cast<uint32_t>(biased_exponent(x) - 897) >= 254) return bits << 1 ? NAN : 0;
  return bits_as<float>(static_cast<uint32_t>(bits >> 29) - (896u << 23));
}

// Measures the parts of a whole, in a unit of which that has 2^62 to 2^63. This is finer than the
// rounding of a double, so it needs no margin.
class Ruler {
 public:
  explicit FW_INLINE Ruler(double whole) : exponent_(biased_exponent(whole)) {}

  FW_INLINE uint64_t operator()(double x) const {
    const int32_t exponent = biased_exponent(x);
    const uint64_t digits = bits_as<uint64_t>(x) << 12 >> 12 | uint64_t{exponent > 0} << 52;
    return shifted(digits, 62 - 52 + greater(exponent, 1) - exponent_);
  }

  FW_INLINE uint64_t operator()(float x) const {
    const int32_t exponent = bits_as<uint32_t>(x) >> 23 & 0xff;
    const uint32_t digits = bits_as<uint32_t>(x) << 9 >> 9 | uint32_t{exponent > 0} << 23;
    return shifted(digits, 62 - 23 + greater(exponent, 1) + 896 - exponent_);
  }

 private:
  static FW_INLINE uint64_t shifted(uint64_t x, int32_t left) {
    return left >= 0 ? x << lesser(left, 63) : x >> lesser(-left, 63);
  }

  int32_t exponent_;
};

}  // namespace flexiwalk::cuda
