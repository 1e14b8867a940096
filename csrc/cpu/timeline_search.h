// Finds where the sums of a timeline (core/timeline.h) fall under a dart, pausing at each cache
// miss.
//
// Under a decay their logarithm falls about evenly from edge to edge, and most darts land near the
// front. So it looks there first, then interpolates a few times, and then bisects.
#pragma once

#include "core/timeline.h"
#include "cpu/prefetch.h"

namespace flexiwalk::cpu {

template <class Key>
class TimelineSearch {
  static constexpr int kGuesses = 4;

 public:
  static constexpr int64_t kProbeSize = 8;  // edges read in one visit
  int64_t found;

  static FW_INLINE void fetch(const Timeline<Key>& timeline, int64_t probe) {
    for (const int64_t at : {probe, probe + kProbeSize}) {
      prefetch(timeline.sums + at);
      if (timeline.falls()) prefetch(timeline.keys + at);
    }
  }

  // The first visit reads the front of the row if the weights fall, and otherwise its middle.
  FW_INLINE void begin(const Timeline<Key>& timeline, Row row, double target) {
    first_ = low_ = probe_ = row.begin, high_ = row.end() - 1;
    target_ = target, top_ = at_low_ = timeline.sums[first_], at_high_ = NAN;
    visits_ = timeline.falls() ? 0 : kGuesses;
    if (!timeline.falls()) aim(timeline);
  }

  // Returns whether it needs another.
  FW_INLINE bool visit(const Timeline<Key>& timeline) {
    const int64_t last = lesser(probe_ + kProbeSize, high_);
    int64_t passed = 0;
    FW_UNROLL
    for (int64_t i = 1; i <= kProbeSize; ++i)
      passed += timeline.sum_from(lesser(probe_ + i, last), first_) >= target_;
    found = lesser(probe_ + passed, last);
    const bool is_before = (passed == 0) & (probe_ > low_);
    if (!(is_before | ((found == last) & (last < high_)))) return false;
    if (is_before) {
      high_ = probe_, at_high_ = timeline.sum_from(probe_ + 1, first_);
    } else {
      low_ = last, at_low_ = timeline.sum_from(last, first_);
    }
    return aim(timeline), true;
  }

 private:
  FW_INLINE void aim(const Timeline<Key>& timeline) {
    const double edges = high_ - low_;
    const double edges_a_unit =
        at_high_ == at_high_ ? edges / (at_low_ - at_high_) : (low_ - first_) / (top_ - at_low_);
    double ahead = (at_low_ - target_) * edges_a_unit;
    if (visits_++ >= kGuesses || !(ahead >= 0)) ahead = edges / 2;
    const int64_t guess = low_ + static_cast<int64_t>(lesser(ahead, edges));
    probe_ = greater(lesser(guess - kProbeSize / 2, high_ - kProbeSize), low_);
    fetch(timeline, probe_);
  }

  int64_t first_;       // of the row
  int64_t low_, high_;  // the edge is one of these, or between them
  int64_t probe_;       // the next visit reads the sums after this
  double target_, top_, at_low_, at_high_;
  int32_t visits_;
};

}  // namespace flexiwalk::cpu
