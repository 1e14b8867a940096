// Finds the first key of a sorted row that is at least some value, pausing at each cache miss.
//
// Like cpu/search.h, it interpolates a few times and then bisects.
#pragma once

#include "core/candidates.h"

namespace flexiwalk::cpu {

template <class Key>
class KeySearch {
  static constexpr int64_t kWindow = 16;  // keys read in one visit
  static constexpr int kGuesses = 3;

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
    const int64_t first = window_, end = lesser(first + kWindow, row_.end());
    const bool left = (keys[first] >= wanted_) & (first > row_.begin);
    const bool right = (keys[end - 1] < wanted_) & (end < row_.end());
    if (!(left | right)) return found = lower_bound(keys, {first, end - first}, wanted_), false;
    ends_ = left ? KeyRange{ends_.lo, keys[first]} : KeyRange{keys[end - 1], ends_.hi};
    row_ = left ? Row{row_.begin, first - row_.begin} : Row{end, row_.end() - end};
    return aim(keys), true;
  }

 private:
  FW_INLINE void aim(const int64_t* keys) {
    double share = Key::distance(ends_.lo, wanted_) / Key::distance(ends_.lo, ends_.hi);
    if (visits_++ >= kGuesses || !(share <= 1)) share = 0.5;
    const int64_t place = share * row_.size;
    window_ = row_.begin + greater<int64_t>(lesser(place - kWindow / 2, row_.size - kWindow), 0);
    const int64_t last = lesser(window_ + kWindow, row_.end()) - 1;
    for (const int64_t at : {window_, (window_ + last) / 2, last}) __builtin_prefetch(keys + at);
  }

  Row row_;        // narrows; the answer is in it or at its end
  KeyRange ends_;  // below the wanted key, and at least that
  int64_t wanted_, window_;
  int32_t visits_;
};

}  // namespace flexiwalk::cpu
