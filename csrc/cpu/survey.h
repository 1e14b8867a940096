// One pass over a caller's CSR tensors, which copies them into form and says what they are like.
#pragma once

#include <type_traits>

#include "core/portable.h"

namespace flexiwalk::cpu {

// In the order of Survey in torch_flexiwalk/preparing/csr.py.
enum Finding { kMalformed = 1, kUnsorted = 2, kParallel = 4 };

// Of the pairs of neighbouring entries of `col`.
struct Tally {
  int64_t falls = 0, ties = 0;
  bool malformed = false;

  FW_INLINE int64_t findings() const {
    return malformed * kMalformed | (falls > 0) * kUnsorted | (ties > 0) * kParallel;
  }
};

// Counts the pairs that end in [begin, end), whatever rows they are in. `narrow` may be null.
template <class Id>
Tally survey_edges(const Id* col, int64_t begin, int64_t end, int64_t num_nodes, int32_t* narrow) {
  constexpr int kRun = 256;  // a fixed count, so that -O2 vectorises the loops
  Tally tally;
  for (int32_t ids[kRun + 1]; begin < end; begin += kRun) {
    const int count = lesser<int64_t>(kRun, end - begin);
    ids[0] = begin > 0 ? col[begin - 1] : -1;
    Id high_bits = 0;
    int32_t falls = 0, ties = 0, beyond = 0;
    const auto run = [&](auto size) {
      for (int i = 0; i < size; ++i) ids[i + 1] = col[begin + i], high_bits |= col[begin + i];
      for (int i = 0; i < size; ++i) {
        falls += ids[i + 1] < ids[i], ties += ids[i + 1] == ids[i];
        beyond |= ids[i + 1] >= static_cast<int32_t>(num_nodes);
      }
    };
    count == kRun ? run(std::integral_constant<int, kRun>{}) : run(count);
    if (narrow) memcpy(narrow + begin, ids + 1, count * sizeof(int32_t));
    tally.falls += falls, tally.ties += ties;
    tally.malformed |= beyond || high_bits >> 31;
  }
  return tally;
}

// Takes out the pairs that straddle two of the rows [begin, end), and checks their offsets.
template <class Id>
Tally survey_rows(const int64_t* rowptr, const Id* col, int64_t begin, int64_t end,
                  int64_t num_edges) {
  Tally tally;
  for (int64_t node = begin; node < end; ++node) {
    const int64_t first = rowptr[node], last = rowptr[node + 1];
    if (FW_UNLIKELY(first < 0 || first > last || last > num_edges)) return {0, 0, true};
    if (first > 0 && first < last)
      tally.falls -= col[first] < col[first - 1], tally.ties -= col[first] == col[first - 1];
  }
  return tally;
}

}  // namespace flexiwalk::cpu
