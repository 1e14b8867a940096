// Builds a graph's per-edge indexes, one row at a time.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "core/alias.h"
#include "core/row_summary.h"

namespace flexiwalk::cpu {

struct Solo {
  static constexpr int kSize = 1;
  static constexpr int member = 0;
  double max(double x) const { return x; }
  double sum(double x) const { return x; }
};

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

// Calls fill(slot, threshold, other edge) once for every slot of the row; the other edge is -1 in a
// row with no positive weight. Light and heavy edges are paired in one sweep, with no scratch
// memory (Huebschle-Schneider and Sanders, 2019).
template <class Fill>
void sweep_alias_row(const Graph& graph, Row row, Fill&& fill) {
  double max = 0, sum = 0;
  int64_t heaviest = -1;
  for (int64_t edge = row.begin; edge < row.end(); ++edge)
    if (graph.weight_at(edge) > max) max = graph.weight_at(heaviest = edge);
  if (heaviest < 0) {
    for (int64_t slot = row.begin; slot < row.end(); ++slot) fill(slot, 0, -1);
    return;
  }
  for (int64_t edge = row.begin; edge < row.end(); ++edge) sum += graph.weight_at(edge) / max;
  const double scale = row.size / sum;
  const auto share = [&](int64_t edge) { return graph.weight_at(edge) / max * scale; };
  const auto next_heavy = [&](int64_t edge) {
    while (edge < row.end() && share(edge) <= 1) ++edge;
    return edge;
  };
  const auto pair = [&](int64_t slot, double own, int64_t other) {
    const double threshold = greater(own, 0.0) * 0x1p32 + 0.5;
    threshold < 0x1p32 ? fill(slot, static_cast<uint32_t>(threshold), other) : fill(slot, 0, slot);
  };

  int64_t heavy = next_heavy(row.begin);
  double left = heavy < row.end() ? share(heavy) : 0;
  for (int64_t light = row.begin; light < row.end(); ++light) {
    const double own = share(light);
    if (own > 1) continue;
    // Rounding can use up the heavy edges early. What is then missing is of rounding's size.
    pair(light, own, heavy < row.end() ? heavy : heaviest);
    left -= 1 - own;
    while (heavy < row.end() && left <= 1) {
      const int64_t next = next_heavy(heavy + 1);
      pair(heavy, left, next < row.end() ? next : heaviest);
      heavy = next;
      if (heavy < row.end()) left += share(heavy) - 1;
    }
  }
  for (; heavy < row.end(); heavy = next_heavy(heavy + 1)) fill(heavy, 0, heavy);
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
