// One sequence of random numbers per walk, so that threads, batches and grids cannot change a
// result. A sequence is Wang Yi's wyrand, started at a SplitMix64 hash (Steele, Lea and Flood,
// 2014).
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

FW_INLINE double portable_log_of_any(double x) {
  return x < 0x1p-1000 ? portable_log(x * 0x1p100) - 100 * 0.6931471805599453 : portable_log(x);
}

// e^x for x up to 700, to about 1e-15. It is 0 under -700.
FW_INLINE double portable_exp(double x) {
  if (!(x > -700)) return 0;
  const int64_t twos = static_cast<int64_t>(x * 1.4426950408889634 + 2048.5) - 2048;
  const double r = x - twos * 0x1.62e42fee00000p-1 - twos * 0x1.a39ef35793c76p-33, t = r * r;
  const double even =
      1 + t * (1. / 2 +
               t * (1. / 24 +
                    t * (1. / 720 + t * (1. / 40320 + t * (1. / 3628800 + t * (1. / 479001600))))));
  const double odd =
      1 + t * (1. / 6 + t * (1. / 120 + t * (1. / 5040 + t * (1. / 362880 + t * (1. / 39916800)))));
  return (even + r * odd) * bits_as<double>(static_cast<uint64_t>(twos + 1023) << 52);
}

struct Random {
  uint64_t state;

  static FW_INLINE Random sequence(uint64_t seed, uint64_t index) {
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
