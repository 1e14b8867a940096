// Runs many searches together, a visit at a time, so that their cache misses overlap.
#pragma once

#include <type_traits>
#include <utility>

#include "core/portable.h"

namespace flexiwalk::cpu {

// begin(slot) and visit(slot) prefetch what the next visit reads, and say whether there is one.
template <int kMost, class Slots, class Begin, class Visit>
FW_INLINE void search_together(const Slots& slots, const Begin& begin, const Visit& visit) {
  std::decay_t<decltype(*slots.begin())> open[kMost + 1];
  int count = 0;
  for (auto* slot : slots) open[count] = slot, count += begin(slot);
  while (count > 0)
    for (int i = 0, before = std::exchange(count, 0); i < before; ++i) {
      auto* slot = open[i];
      open[count] = slot, count += visit(slot);
    }
}

}  // namespace flexiwalk::cpu
