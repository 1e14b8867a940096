// The keys that rows are sorted by, as 64-bit integers in the same order. So a segment's limits are
// exact for any mix of ints and floats, and for times in nanoseconds.
#pragma once

#include "core/python_math.h"

namespace flexiwalk {

// Closed at both ends.
struct KeyRange {
  int64_t lo, hi;
};

template <bool kReal, bool kMirrored, bool kNeedsFinite>
struct KeyCode {
  template <class T>
  static FW_INLINE bool is_valid(T key) {
    return !kReal || (kNeedsFinite ? is_finite(key) : key == key);
  }

  static FW_INLINE int64_t encode(int64_t key) { return kMirrored ? ~key : key; }
  static FW_INLINE int64_t encode(double key) { return encode(rank(key)); }

  static FW_INLINE auto decode(int64_t code) {
    if constexpr (kReal) {
      return bits_as<double>(flip(encode(code)));
    } else {
      return encode(code);
    }
  }

  static FW_INLINE KeyRange range(int64_t least, int64_t greatest) {
    return kMirrored ? KeyRange{~greatest, ~least} : KeyRange{least, greatest};
  }

  // How far the later of two codes lies along a row, in the key's units.
  static FW_INLINE double distance(int64_t earlier, int64_t later) {
    if constexpr (kReal) {
      return fabs(decode(later) - decode(earlier));
    } else {
      return static_cast<uint64_t>(later) - static_cast<uint64_t>(earlier);
    }
  }

  // The key less that of a code.
  template <class T>
  static FW_INLINE double past(T key, int64_t code) {
    if constexpr (kReal) return key - decode(code);
    const double apart = distance(lesser(encode(key), code), greater(encode(key), code));
    return key < decode(code) ? -apart : apart;
  }

  static FW_INLINE double along_row(double slope) { return kMirrored ? -slope : slope; }

  // The ranks of the outermost keys that pass a comparison. Where there is none, these fault, and
  // a scan settles the step.
  template <class T>
  static FW_INLINE int64_t least_from(T x, Site site) {
    return nearest<1, false>(x, site);
  }
  template <class T>
  static FW_INLINE int64_t least_above(T x, Site site) {
    return nearest<1, true>(x, site);
  }
  template <class T>
  static FW_INLINE int64_t greatest_to(T x, Site site) {
    return nearest<-1, false>(x, site);
  }
  template <class T>
  static FW_INLINE int64_t greatest_below(T x, Site site) {
    return nearest<-1, true>(x, site);
  }

 private:
  static FW_INLINE int64_t flip(int64_t bits) { return bits ^ (bits >> 63 & INT64_MAX); }
  static FW_INLINE int64_t rank(double x) { return flip(bits_as<int64_t>(x + 0.0)); }

  // From a key next to x, given the sign of x - key.
  template <int kWay, bool kStrict>
  static FW_INLINE int64_t beside(int64_t key, double excess, Site site) {
    const bool passes = kStrict ? excess * kWay < 0 : excess * kWay <= 0;
    return passes ? key : py::add(key, kWay, site);
  }

  template <int kWay, bool kStrict>
  static FW_INLINE int64_t nearest(int64_t x, Site site) {
    if (!kReal) return beside<kWay, kStrict>(x, 0, site);
    return beside<kWay, kStrict>(rank(x), py::order(x, x), site);
  }

  template <int kWay, bool kStrict>
  static FW_INLINE int64_t nearest(double x, Site site) {
    if (x != x) return site.raise(Fault::kDomain);
    if (kReal) return beside<kWay, kStrict>(rank(x), 0, site);
    if (x < -0x1p63) return beside<kWay, kStrict>(INT64_MIN, -1, site);
    if (x >= 0x1p63) return beside<kWay, kStrict>(INT64_MAX, 1, site);
    const int64_t whole = x;
    return beside<kWay, kStrict>(whole, x - whole, site);
  }
};

}  // namespace flexiwalk
