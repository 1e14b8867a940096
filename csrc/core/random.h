// One random stream per walk, so that threads, batches and grids cannot change a result.
// Streams are Wang Yi's wyrand, started at a SplitMix64 hash (Steele, Lea and Flood, 2014).
#pragma once

#include "core/portable.h"

namespace flexiwalk {

FW_INLINE uint64_t scramble(uint64_t x) {
  x += 0x9e3779b97f4a7c15;
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

// Natural logarithm of a positive normal number, to about 1e-15. The C library picks its `log` by
// instruction set, which would let one seed give different walks on different processors.
FW_INLINE double portable_log(double x) {
  constexpr uint64_t kRootHalf = 0x3fe6a09e667f3bcd;
  const int64_t exponent = static_cast<int64_t>(bits_as<uint64_t>(x) - kRootHalf) >> 52;
  const double m = bits_as<double>(bits_as<uint64_t>(x) - (static_cast<uint64_t>(exponent) << 52));
  const double s = (m - 1) / (m + 1), t = s * s, u = t * t;
  const double even = 1 + u * (1. / 5 + u * (1. / 9 + u * (1. / 13 + u * (1. / 17))));
  const double odd = 1. / 3 + u * (1. / 7 + u * (1. / 11 + u * (1. / 15 + u * (1. / 19))));
  return 2 * s * (even + t * odd) + exponent * 0.6931471805599453;
}

struct Random {
  uint64_t state;

  static FW_INLINE Random stream(uint64_t seed, uint64_t index) {
    return {scramble(scramble(seed) + index * 0xd1342543de82ef95)};
  }

  FW_INLINE uint64_t bits() {
    FW_COUNT(random_numbers);
    state += 0xa0761d6478bd642f;
    const Product product = multiply_wide(state, state ^ 0xe7037ed1a0b428db);
    return product.high ^ product.low;
  }

  // `high` is uniform in [0, size). The top of `low` is a further uniform fraction.
  FW_INLINE Product below(int64_t size) { return multiply_wide(bits(), size); }

  // In [0, 1).
  FW_INLINE double uniform() { return static_cast<int64_t>(bits() >> 11) * 0x1p-53; }

  // Rate 1, and never 0.
  FW_INLINE double exponential() {
    return -portable_log(static_cast<int64_t>(bits() >> 11 | 1) * 0x1p-53);
  }
};

}  // namespace flexiwalk
