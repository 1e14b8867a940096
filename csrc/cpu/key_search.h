// Finds the first key of a sorted row that is at least some value, pausing at each cache miss.
//
// Like cpu/search.h, it interpolates a few times and then bisects.
#pragma once

#include "core/candidates.h"
#include "cpu/prefetch.h"

namespace flexiwalk::cpu {

template <class Key>
class KeySearch {
  static constexpr int64_t kLine = 8;       // keys in a cache line
  static constexpr int64_t kLongRow = 512;  // in which a first guess is seldom within two lines
  static constexpr int kGuesses = 4;

 public:
  int64_t found;

  // Each returns whether it needs a visit.
  FW_INLINE bool begin(const int64_t* keys, Row row, int64_t wanted, KeyRange of_all) {
    row_ = row, wanted_ = wanted, ends_ = of_all, visits_ = 0;
    found = wanted > of_all.hi ? row.end() : row.begin;
    if (row.size == 0 || wanted <= of_all.lo || wanted > of_all.hi) return false;
    return aim(keys), true;
  }

  FW_INLINE bool visit(const int64_t* keys) {
    const int64_t first = probe_.begin, end = probe_.end();
    const bool left = (keys[first] >= wanted_) & (first > row_.begin);
    const bool right = (keys[end - 1] < wanted_) & (end < row_.end());
    if (!(left | right)) {
      int64_t at = first;
      FW_UNROLL
      for (int64_t step = kLine; step > 0; step >>= 1)
        at += keys[lesser(at + step, end) - 1] < wanted_ ? step : 0;
      return found = lesser(at + (keys[lesser(at, end - 1)] < wanted_), end), false;
    }
    ends_ = left ? KeyRange{ends_.lo, keys[first]} : KeyRange{keys[end - 1], ends_.hi};
    row_ = left ? Row{row_.begin, first - row_.begin} : Row{end, row_.end() - end};
    return aim(keys), true;
  }

 private:
  FW_INLINE void aim(const int64_t* keys) {
    double share = Key::distance(ends_.lo, wanted_) / Key::distance(ends_.lo, ends_.hi);
    const int64_t size = visits_ == 0 && row_.size > kLongRow ? kLine : 2 * kLine;
    if (visits_++ >= kGuesses || !(share <= 1)) share = 0.5;
    const int64_t place = row_.begin + lesser<int64_t>(share * row_.size, row_.size - 1);
    const int64_t line = (place - (size - kLine) / 2) & -kLine;
    const int64_t first = greater(line, row_.begin);
    probe_ = {first, lesser(line + size, row_.end()) - first};
    prefetch(keys + first), prefetch(keys + probe_.end() - 1);
  }

  Row row_;        // narrows; the answer is in it or at its end
  KeyRange ends_;  // below the wanted key, and at least that
  Row probe_;      // what the next visit reads
  int64_t wanted_;
  int32_t visits_;
};

}  // namespace flexiwalk::cpu
