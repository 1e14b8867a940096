// Proposals within a segment of a row that is sorted by a key, such as a time.
//
// An edge weighs factor * exp(slope * distance along the row). Each edge holds the logarithm of the
// sum from itself to the row's end, so a draw is a bisection, and nothing underflows. The sum is
// measured at its heavy end: at the edge's own key if weights fall along the row, and at the row's
// last if they rise. Only differences of keys enter, which keeps large times exact.
#pragma once

#include "core/array.h"
#include "core/random.h"

namespace flexiwalk {

// A logarithm within this has 32 bits left for the factor that is added to it.
constexpr double kPreciseLog = 0x1p20;

template <class Key>
struct Timeline {
  double* sums;
  const int64_t* keys;
  double slope;

  FW_INLINE bool falls() const { return slope < 0; }

  // Where the sum from the start of `segment` is measured.
  FW_INLINE int64_t anchor(Row row, Row segment) const {
    return falls() ? segment.begin : row.end() - 1;
  }

  // The sum from `i` on, measured as that from `first` is.
  FW_INLINE double sum_from(int64_t i, int64_t first) const {
    return falls() ? sums[i] + slope * Key::distance(keys[first], keys[i]) : sums[i];
  }

  // Rounding could give an edge of weight 0 a sliver, so the last bit of its sum marks it.
  FW_INLINE bool weighs_nothing(int64_t i) const { return bits_as<uint64_t>(sums[i]) & 1; }

  FW_INLINE void fill(Row row, const double* factors) const {
    double sum = -kInfinity;
    for (int64_t i = row.end() - 1; i >= row.begin; --i) {
      const double factor = factors[i - row.begin];
      double own = factor > 0 ? portable_log_of_any(factor) : -kInfinity;
      if (!falls()) {
        own -= slope * Key::distance(keys[i], keys[row.end() - 1]);
      } else if (i + 1 < row.end()) {
        sum += slope * Key::distance(keys[i], keys[i + 1]);
      }
      const double high = greater(own, sum), low = lesser(own, sum);
      sum = low > high - 40 ? high + portable_log(1 + portable_exp(low - high)) : high;
      const uint64_t mark = !(factor > 0) && is_finite(sum);
      sums[i] = bits_as<double>((bits_as<uint64_t>(sum) & ~uint64_t{1}) | mark);
    }
  }
};

}  // namespace flexiwalk
