// Arithmetic with Python's meaning. Where Python would raise, these record a fault and return a
// harmless value, because neither a thread pool nor a GPU can throw.
#pragma once

#include "core/portable.h"

namespace flexiwalk {

// In the order of FAULTS in torch_flexiwalk/compiler/errors.py.
enum class Fault : int32_t {
  kWeight = 1,
  kZeroDivision,
  kIndex,
  kOverflow,
  kDomain,
  kInexact,
  kLoop,
  kAssertion,
  kProbability,
  kLogWeight
};

// A place in the walk's source. The first fault wins.
struct Site {
  int32_t& fault;
  int32_t id;

  FW_INLINE int raise(Fault kind) const {
    if (!fault) fault = id * 16 + static_cast<int32_t>(kind);
    return 0;
  }
};

namespace py {

constexpr int64_t kLoopLimit = 100'000'000;

FW_INLINE double checked_weight(double w, Site site) {
  return FW_UNLIKELY(!(w >= 0 && w < kInfinity)) ? site.raise(Fault::kWeight) : w;
}

FW_INLINE double checked_log_weight(double x, Site site) {
  return FW_UNLIKELY(!(x < kInfinity)) ? site.raise(Fault::kLogWeight) : x;
}

FW_INLINE double checked_probability(double p, Site site) {
  return FW_UNLIKELY(!(p >= 0 && p <= 1)) ? site.raise(Fault::kProbability) : p;
}

template <class T>
FW_INLINE T asserted(T value, bool holds, Site site) {
  if (FW_UNLIKELY(!holds)) site.raise(Fault::kAssertion);
  return value;
}

FW_INLINE int64_t shift_right(int64_t a, int64_t count, Site site) {
  return FW_UNLIKELY(count < 0) ? site.raise(Fault::kDomain) : a >> lesser<int64_t>(count, 63);
}

FW_INLINE int64_t shift_left(int64_t a, int64_t count, Site site) {
  if (FW_UNLIKELY(count < 0)) return site.raise(Fault::kDomain);
  if (a == 0) return 0;
  const int64_t shifted = static_cast<uint64_t>(a) << (count & 63);
  return FW_UNLIKELY(count > 63 || shifted >> count != a) ? site.raise(Fault::kOverflow) : shifted;
}

FW_INLINE int64_t add(int64_t a, int64_t b, Site site) {
  const int64_t sum = static_cast<uint64_t>(a) + b;
  return FW_UNLIKELY(((a ^ sum) & (b ^ sum)) < 0) ? site.raise(Fault::kOverflow) : sum;
}

FW_INLINE int64_t sub(int64_t a, int64_t b, Site site) {
  const int64_t difference = static_cast<uint64_t>(a) - b;
  return FW_UNLIKELY(((a ^ b) & (a ^ difference)) < 0) ? site.raise(Fault::kOverflow) : difference;
}

FW_INLINE uint64_t magnitude(int64_t a) { return a < 0 ? 0 - static_cast<uint64_t>(a) : a; }

FW_INLINE int64_t mul(int64_t a, int64_t b, Site site) {
  const Product size = multiply_wide(magnitude(a), magnitude(b));
  if (FW_UNLIKELY(size.high || size.low > uint64_t{INT64_MAX} + ((a ^ b) < 0)))
    return site.raise(Fault::kOverflow);
  return static_cast<uint64_t>(a) * b;
}

FW_INLINE int64_t neg(int64_t a, Site site) { return sub(0, a, site); }
FW_INLINE int64_t abs(int64_t a, Site site) { return a < 0 ? neg(a, site) : a; }

FW_INLINE double div(double a, double b, Site site) {
  return FW_UNLIKELY(b == 0) ? site.raise(Fault::kZeroDivision) : a / b;
}

FW_INLINE int64_t mod(int64_t a, int64_t b, Site site) {
  if (FW_UNLIKELY(b == 0)) return site.raise(Fault::kZeroDivision);
  // 32-bit division is several times faster, and is the usual case.
  if ((a | b) >> 32 == 0) return static_cast<uint32_t>(a) % static_cast<uint32_t>(b);
  const int64_t rest = b == -1 ? 0 : a % b;
  return rest != 0 && (rest ^ b) < 0 ? rest + b : rest;
}

FW_INLINE int64_t floordiv(int64_t a, int64_t b, Site site) {
  if (FW_UNLIKELY(b == 0)) return site.raise(Fault::kZeroDivision);
  if (b == -1) return neg(a, site);
  return a / b - (a % b != 0 && (a ^ b) < 0);
}

FW_INLINE double mod(double a, double b, Site site) {
  if (FW_UNLIKELY(b == 0)) return site.raise(Fault::kZeroDivision);
  const double rest = ::fmod(a, b);
  if (rest == 0) return ::copysign(0.0, b);
  return (rest < 0) != (b < 0) ? rest + b : rest;
}

FW_INLINE double floordiv(double a, double b, Site site) {
  if (FW_UNLIKELY(b == 0)) return site.raise(Fault::kZeroDivision);
  const double rest = ::fmod(a, b);
  const double quotient = (a - rest) / b - (rest != 0 && (rest < 0) != (b < 0));
  if (quotient == 0) return ::copysign(0.0, a / b);
  const double whole = ::floor(quotient);
  return quotient - whole > 0.5 ? whole + 1 : whole;
}

// The exponent is known not to be negative.
FW_INLINE int64_t pow(int64_t base, int64_t exponent, Site site) {
  int64_t power = 1;
  for (; exponent > 0; exponent >>= 1) {
    if (exponent & 1) power = mul(power, base, site);
    if (exponent > 1) base = mul(base, base, site);
  }
  return power;
}

// The result of a `math` function of `a` and `b`.
FW_INLINE double checked(double result, double a, double b, Site site) {
  if (is_finite(result) || a != a || b != b) return result;
  if (result != result) return site.raise(Fault::kDomain);
  if (!is_finite(a) || !is_finite(b)) return result;
  return site.raise(a == 0 || a == -1 ? Fault::kDomain : Fault::kOverflow);
}

FW_INLINE double pow(double a, double b, Site site) {
  if (a == 0 && b < 0 && is_finite(b)) return site.raise(Fault::kZeroDivision);
  return checked(::pow(a, b), a, b, site);
}

#define FW_UNARY(name) \
  FW_INLINE double name(double a, Site site) { return checked(::name(a), a, 0, site); }
#define FW_BINARY(name) \
  FW_INLINE double name(double a, double b, Site site) { return checked(::name(a, b), a, b, site); }
// clang-format off
FW_UNARY(sqrt) FW_UNARY(exp) FW_UNARY(exp2) FW_UNARY(expm1) FW_UNARY(erf)
FW_UNARY(log) FW_UNARY(log2) FW_UNARY(log10) FW_UNARY(log1p)
FW_UNARY(sin) FW_UNARY(cos) FW_UNARY(tan) FW_UNARY(asin) FW_UNARY(acos) FW_UNARY(atan)
FW_UNARY(sinh) FW_UNARY(cosh) FW_UNARY(tanh)
FW_BINARY(atan2) FW_BINARY(fmod)
// clang-format on
#undef FW_UNARY
#undef FW_BINARY

            FW_INLINE int64_t to_int(double a, Site site) {
  if (a >= -0x1p63 && a < 0x1p63) return static_cast<int64_t>(a);
  return site.raise(a != a ? Fault::kDomain : Fault::kOverflow);
}

// The sign of a - b, exact for integers that no double holds; NaN if b is.
FW_INLINE double order(int64_t a, double b) {
  const double rounded = static_cast<double>(a);
  if (rounded != b) return rounded - b;
  return b >= 0x1p63 ? -1 : a - static_cast<int64_t>(b);
}

// An int that shares a variable with floats. Python would keep it exact, so rounding is a fault.
FW_INLINE double widen(int64_t a, Site site) {
  const double rounded = static_cast<double>(a);
  return FW_UNLIKELY(order(a, rounded) != 0) ? site.raise(Fault::kInexact) : rounded;
}

// `range(start, stop, step)`, safe at the ends of the 64-bit integers.
struct Range {
  int64_t value, step;
  uint64_t left;

  FW_INLINE Range(int64_t start, int64_t stop, int64_t step, Site site)
      : value(start), step(step), left(0) {
    if (step == 0) site.raise(Fault::kDomain);
    if (step > 0 && start < stop) left = (static_cast<uint64_t>(stop) - start - 1) / step + 1;
    if (step < 0 && start > stop)
      left = (static_cast<uint64_t>(start) - stop - 1) / magnitude(step) + 1;
  }

  FW_INLINE void advance() {
    value = static_cast<uint64_t>(value) + step;
    --left;
  }
};

}  // namespace py
}  // namespace flexiwalk
