// A search of a sorted row that pauses at each cache miss.
//
// Node ids are usually spread evenly, so interpolation finds the place in two or three visits,
// where bisection needs about ten. After a few guesses it bisects, which bounds the worst case.
#pragma once

#include "core/graph.h"
#include "cpu/prefetch.h"

namespace flexiwalk::cpu {

class Search {
  static constexpr int64_t kProbeSize = 16;  // edges read in one visit
  static constexpr int kGuesses = 4;

 public:
  Row row;  // narrows, and always holds the first edge to the node if there is one

  FW_INLINE void begin(const Graph& graph, int32_t node) {
    low_ = 0;
    high_ = graph.num_nodes;
    visits_ = 0;
    aim(graph.col, node);
  }

  // False if it needs another visit. Otherwise `edge` is the first edge to the node, or -1.
  FW_INLINE bool visit(const Graph& graph, int32_t node, int64_t& edge) {
    const int32_t* col = graph.col;
    const int64_t first = probe_, end = lesser(first + kProbeSize, row.end());
    if (row.size > kProbeSize) {
      const bool left = (col[first] >= node) & (first > row.begin);
      const bool right = (col[end - 1] < node) & (end < row.end());
      if (left | right) {
        high_ = left ? col[first] : high_;
        low_ = left ? low_ : col[end - 1];
        row = left ? Row{row.begin, first + 1 - row.begin} : Row{end, row.end() - end};
        aim(col, node);
        return false;
      }
    }
    edge = lower_bound(col, {first, end - first}, node);
    edge = graph.holds_at(row, edge, node) ? edge : -1;
    return true;
  }

 private:
  FW_INLINE void aim(const int32_t* col, int32_t node) {
    const float share = visits_++ < kGuesses ? (node - low_) / greater(high_ - low_, 1.f) : 0.5f;
    const int64_t place = lesser(greater(share, 0.f), 1.f) * row.size;
    probe_ = row.begin + greater<int64_t>(lesser(place - kProbeSize / 2, row.size - kProbeSize), 0);
    prefetch(col + probe_);
    prefetch(col + probe_ + kProbeSize - 1);
  }

  int64_t probe_;
  float low_, high_;  // about the nodes at the two ends of `row`
  int32_t visits_;
};

}  // namespace flexiwalk::cpu
