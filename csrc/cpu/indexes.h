// Builds what depends on a graph's edges alone, one row at a time.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "core/graph.h"
#include "core/random.h"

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

// A hash of each pair of nodes that has an edge, less the hash of its reverse. Over all rows these
// cancel if the graph is symmetric, and otherwise only by a chance of 2^-64.
inline uint64_t imbalance_of_row(const Graph& graph, uint64_t node, Row row) {
  uint64_t sum = 0;
  for (int64_t edge = row.begin; edge < row.end(); ++edge) {
    const uint64_t dst = graph.col[edge];
    if (edge == row.begin || graph.col[edge - 1] != graph.col[edge])
      sum += scramble(node << 32 | dst) - scramble(dst << 32 | node);
  }
  return sum;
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
