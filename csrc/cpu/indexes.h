// Builds what depends on a graph's edges alone, one row at a time.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "core/graph.h"

namespace flexiwalk::cpu {

// Neighbouring rows share their outermost words, and may belong to different threads.
inline void fill_filter_row(const Graph& graph, Row row, uint64_t* filter) {
  const int64_t first = row.begin >> 2, last = (row.end() - 1) >> 2;
  for (int64_t edge = row.begin; edge < row.end(); ++edge) {
    const FilterProbe probe = filter_probe(row, graph.col[edge]);
    if (probe.word == first || probe.word == last) {
      __atomic_fetch_or(filter + probe.word, probe.mask(), __ATOMIC_RELAXED);
    } else {
      filter[probe.word] |= probe.mask();
    }
  }
}

// Sorts a row of `order` by key, keeping equal keys in their order.
template <class Key, class Index>
void sort_row(const Key* keys, Row row, Index* order, std::vector<std::pair<Key, Index>>& scratch) {
  scratch.clear();
  for (int64_t i = row.begin; i < row.end(); ++i) scratch.emplace_back(keys[order[i]], order[i]);
  if (std::is_sorted(scratch.begin(), scratch.end())) return;
  std::sort(scratch.begin(), scratch.end());
  for (int64_t i = 0; i < row.size; ++i) order[row.begin + i] = scratch[i].second;
}

}  // namespace flexiwalk::cpu
