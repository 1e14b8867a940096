// Interval arithmetic: the run-time half of the bound analysis (compiler/analysing/bounds.py).
//
// An Interval holds every value, NaN aside, that an expression takes over the edges of a row, as
// floating point computes it. Rounding to nearest is monotone, so + - * / need only their corners,
// and a point stays a point. Library functions are not quite monotone and get a margin.
#pragma once

#include "core/portable.h"

namespace flexiwalk {

struct Interval {
  double lo, hi;
  double mean;   // a guess for the cost model; never affects the distribution
  bool suspect;  // the expression may be NaN, or raise
};

namespace iv {

FW_INLINE Interval anything() { return {-kInfinity, kInfinity, 1, true}; }
FW_INLINE Interval between(double lo, double hi, bool suspect = false) {
  return {lo, hi, (lo + hi) / 2, suspect};
}
FW_INLINE Interval flagged(Interval a, bool suspect) {
  return {a.lo, a.hi, a.mean, a.suspect || suspect};
}
FW_INLINE bool has_zero(Interval a) { return a.lo <= 0 && a.hi >= 0; }
FW_INLINE bool finite(Interval a) { return a.lo > -kInfinity && a.hi < kInfinity; }

FW_INLINE bool is_nonnegative(Interval a) { return a.lo >= 0; }
FW_INLINE bool is_moderate(Interval a, double limit) { return a.lo >= -limit && a.hi <= limit; }

// Any infinite result is suspect: it stands for overflow, and for inf - inf inside the interval.
FW_INLINE Interval result(double lo, double hi, double mean, bool suspect) {
  if (!(lo <= hi)) return anything();
  return {lo, hi, mean, suspect || !(lo > -kInfinity && hi < kInfinity)};
}

FW_INLINE Interval with_margin(Interval a) {
  constexpr double kUp = 1 + 0x1p-48, kDown = 1 - 0x1p-48;
  return result(a.lo * (a.lo < 0 ? kUp : kDown), a.hi * (a.hi < 0 ? kDown : kUp), a.mean,
                a.suspect);
}

// The result of integer arithmetic done in doubles, which are exact only below 2^53.
FW_INLINE Interval integral(Interval a) {
  if (a.lo > -0x1p53 && a.hi < 0x1p53) return a;
  a = with_margin(a);
  return flagged(a, a.lo < -0x1p63 || a.hi >= 0x1p63);
}

FW_INLINE Interval point(double x, bool fault = false) {
  return FW_UNLIKELY(fault || x != x) ? anything() : Interval{x, x, x, false};
}
FW_INLINE Interval point(int64_t x, bool fault = false) {
  return integral(point(static_cast<double>(x), fault));
}
FW_INLINE Interval point(bool x, bool fault = false) {
  return fault ? between(0, 1, true) : between(x, x);
}

// Preprocessed {min, max, mean}; NaN if a value is NaN or missing.
FW_INLINE Interval statistic(const double* table, int64_t row) {
  const double* entry = table + 3 * row;
  return entry[0] <= entry[1] ? Interval{entry[0], entry[1], entry[2], false} : anything();
}

// `value`, looked up at an index that must lie in [lo, end).
FW_INLINE Interval indexed(Interval value, Interval index, double lo, double end) {
  return flagged(value, index.suspect || index.lo < lo || index.hi >= end);
}

FW_INLINE Interval corners(double w, double x, double y, double z, double mean, bool suspect) {
  if (w != w || x != x || y != y || z != z) return anything();
  return result(lesser(lesser(w, x), lesser(y, z)), greater(greater(w, x), greater(y, z)), mean,
                suspect);
}

FW_INLINE Interval neg(Interval a) { return {-a.hi, -a.lo, -a.mean, a.suspect}; }
FW_INLINE Interval add(Interval a, Interval b) {
  return result(a.lo + b.lo, a.hi + b.hi, a.mean + b.mean, a.suspect || b.suspect);
}
FW_INLINE Interval sub(Interval a, Interval b) { return add(a, neg(b)); }
FW_INLINE Interval mul(Interval a, Interval b) {
  return corners(a.lo * b.lo, a.lo * b.hi, a.hi * b.lo, a.hi * b.hi, a.mean * b.mean,
                 a.suspect || b.suspect);
}
FW_INLINE Interval div(Interval a, Interval b) {
  if (has_zero(b)) return a.lo >= 0 && b.lo >= 0 ? Interval{0, kInfinity, 1, true} : anything();
  return corners(a.lo / b.lo, a.lo / b.hi, a.hi / b.lo, a.hi / b.hi, a.mean / b.mean,
                 a.suspect || b.suspect);
}
FW_INLINE Interval abs(Interval a) {
  return {greater(0.0, greater(a.lo, -a.hi)), greater(-a.lo, a.hi), fabs(a.mean), a.suspect};
}

FW_INLINE Interval floor(Interval a) {
  return result(::floor(a.lo), ::floor(a.hi), a.mean, a.suspect);
}
FW_INLINE Interval ceil(Interval a) { return neg(floor(neg(a))); }
FW_INLINE Interval to_int(Interval a) {
  return result(::trunc(a.lo), ::trunc(a.hi), a.mean, a.suspect);
}
FW_INLINE Interval widen(Interval a) { return flagged(a, a.lo < -0x1p53 || a.hi > 0x1p53); }

FW_INLINE Interval floordiv(Interval a, Interval b) {
  Interval quotient = with_margin(div(a, b));
  // A negative quotient that underflows to 0 still floors to -1.
  if (quotient.lo == 0 && (a.lo < 0 || b.lo < 0)) quotient.lo = -1;
  return floor(quotient);
}
FW_INLINE Interval mod(Interval a, Interval b) {
  return flagged(between(lesser(b.lo, 0.0), greater(b.hi, 0.0)),
                 a.suspect || b.suspect || has_zero(b) || !finite(a) || !finite(b));
}

// Python's min(a, b) is `a` unless b < a, so a NaN in `b` lets all of `a` through.
FW_INLINE Interval min(Interval a, Interval b) {
  return {lesser(a.lo, b.lo), b.suspect ? a.hi : lesser(a.hi, b.hi), lesser(a.mean, b.mean),
          a.suspect || b.suspect};
}
FW_INLINE Interval max(Interval a, Interval b) { return neg(min(neg(a), neg(b))); }

// `a` on a branch that is taken only where a <= b, a >= b, or for integers a != b.
FW_INLINE Interval at_most(Interval a, Interval b) {
  if (b.suspect) return a;
  return {lesser(a.lo, b.hi), lesser(a.hi, b.hi), lesser(a.mean, b.hi), a.suspect};
}
FW_INLINE Interval at_least(Interval a, Interval b) { return neg(at_most(neg(a), neg(b))); }
FW_INLINE Interval unequal(Interval a, Interval b) {
  if (b.suspect || b.lo != b.hi || a.lo == a.hi) return a;
  return {a.lo + (a.lo == b.lo), a.hi - (a.hi == b.lo), a.mean, a.suspect};
}

// Truth values are the intervals [0, 0], [1, 1] and [0, 1].
FW_INLINE Interval truth(bool always, bool never, bool suspect) {
  return between(always && !suspect, !never || suspect, suspect);
}
FW_INLINE Interval lt(Interval a, Interval b) {
  return truth(a.hi < b.lo, a.lo >= b.hi, a.suspect || b.suspect);
}
FW_INLINE Interval le(Interval a, Interval b) {
  return truth(a.hi <= b.lo, a.lo > b.hi, a.suspect || b.suspect);
}
FW_INLINE Interval eq(Interval a, Interval b) {
  return truth(a.lo == b.hi && a.hi == b.lo, a.hi < b.lo || b.hi < a.lo, a.suspect || b.suspect);
}
FW_INLINE Interval logical_not(Interval a) { return between(1 - a.hi, 1 - a.lo, a.suspect); }

// The mean of two branches is their average, as in the paper's sum estimate.
FW_INLINE Interval either(Interval a, Interval b) {
  return {lesser(a.lo, b.lo), greater(a.hi, b.hi), (a.mean + b.mean) / 2, a.suspect || b.suspect};
}
FW_INLINE Interval select(Interval condition, Interval a, Interval b) {
  return flagged(condition.lo > 0 ? a : condition.hi < 1 ? b : either(a, b), condition.suspect);
}

FW_INLINE Interval pow(Interval a, Interval b) {
  if (a.lo < 0) {
    if (b.lo != b.hi || b.lo != ::floor(b.lo) || !finite(b)) return anything();
    if (::fmod(b.lo, 2.0) == 0) {
      a = abs(a);
    } else if (b.lo < 0 && a.hi >= 0) {
      return anything();
    }
  }
  a.lo += 0.0;  // -0.0 would turn a pole's sign
  a.hi += 0.0;
  return with_margin(corners(::pow(a.lo, b.lo), ::pow(a.lo, b.hi), ::pow(a.hi, b.lo),
                             ::pow(a.hi, b.hi), ::pow(a.mean, b.mean), a.suspect || b.suspect));
}

FW_INLINE Interval asserted(Interval a, Interval holds) {
  return flagged(a, holds.suspect || holds.lo < 1);
}
FW_INLINE Interval is_computed(Interval a) { return between(1, 1, a.suspect); }

// Two's complement keeps a result within the power of two that holds both operands.
FW_INLINE Interval bit_xor(Interval a, Interval b) {
  const double size = lesser(2 * greater(abs(a).hi, abs(b).hi) + 1, 0x1p63);
  return between(a.lo < 0 || b.lo < 0 ? -size : 0, size, a.suspect || b.suspect);
}
FW_INLINE Interval bit_or(Interval a, Interval b) { return bit_xor(a, b); }
FW_INLINE Interval bit_and(Interval a, Interval b) {
  if (a.lo < 0 && b.lo < 0) return bit_xor(a, b);
  return between(0, lesser(a.lo < 0 ? kInfinity : a.hi, b.lo < 0 ? kInfinity : b.hi),
                 a.suspect || b.suspect);
}
FW_INLINE Interval shift_left(Interval a, Interval count) {
  return flagged(mul(a, pow(point(2.0), count)), count.lo < 0);
}
FW_INLINE Interval shift_right(Interval a, Interval count) {
  return between(lesser(a.lo, 0.0), greater(a.hi, 0.0), a.suspect || count.suspect || count.lo < 0);
}

// A function that rises over its domain [from, to].
#define FW_RISING(name, from, to)                                                             \
  FW_INLINE Interval name(Interval a) {                                                       \
    const double lo = greater<double>(a.lo, from), hi = lesser<double>(a.hi, to);             \
    return with_margin(                                                                       \
        result(::name(lo), ::name(hi), ::name(a.mean), a.suspect || lo > a.lo || hi < a.hi)); \
  }
// clang-format off
FW_RISING(sqrt, 0, kInfinity) FW_RISING(asin, -1, 1) FW_RISING(log1p, -1, kInfinity)
FW_RISING(log, 0, kInfinity) FW_RISING(log2, 0, kInfinity) FW_RISING(log10, 0, kInfinity)
FW_RISING(exp, -kInfinity, kInfinity) FW_RISING(exp2, -kInfinity, kInfinity)
FW_RISING(expm1, -kInfinity, kInfinity) FW_RISING(erf, -kInfinity, kInfinity)
FW_RISING(atan, -kInfinity, kInfinity) FW_RISING(sinh, -kInfinity, kInfinity)
FW_RISING(tanh, -kInfinity, kInfinity)
#undef FW_RISING

FW_INLINE Interval sin(Interval a) { return between(-1, 1, a.suspect || !finite(a)); }
// clang-format on
FW_INLINE Interval cos(Interval a) { return sin(a); }
FW_INLINE Interval tan(Interval a) {
  if (a.lo < -1.57 || a.hi > 1.57) return anything();
  return with_margin(between(::tan(a.lo), ::tan(a.hi), a.suspect));
}
FW_INLINE Interval acos(Interval a) {
  return between(0, 3.1416, a.suspect || a.lo < -1 || a.hi > 1);
}
FW_INLINE Interval cosh(Interval a) {
  a = abs(a);
  return with_margin(result(::cosh(a.lo), ::cosh(a.hi), ::cosh(a.mean), a.suspect));
}
FW_INLINE Interval atan2(Interval a, Interval b) {
  return between(-3.1416, 3.1416, a.suspect || b.suspect);
}
FW_INLINE Interval fmod(Interval a, Interval b) {
  const Interval rest = mod(a, abs(b));
  return between(a.lo < 0 ? -rest.hi : 0, rest.hi, rest.suspect);
}
FW_INLINE Interval hypot(Interval a, Interval b) {
  a = abs(a);
  b = abs(b);
  return with_margin(result(::hypot(a.lo, b.lo),
                            b.suspect || a.suspect ? kInfinity : ::hypot(a.hi, b.hi),
                            ::hypot(a.mean, b.mean), a.suspect || b.suspect));
}
FW_INLINE Interval copysign(Interval a, Interval b) {
  return between(-abs(a).hi, abs(a).hi, a.suspect || b.suspect);
}

}  // namespace iv
}  // namespace flexiwalk
