// A search of a sorted row that pauses at each cache miss.
//
// Node ids are usually spread evenly, so interpolation finds the place in two or three visits,
// where bisection needs about ten. After a few guesses it bisects, which bounds the worst case.
// Which way a visit goes is a coin toss, so it has no branch.
#pragma once

#include "core/graph.h"
#include "cpu/prefetch.h"

namespace flexiwalk::cpu {

class Search {
  static constexpr int64_t kLine = 16;  // edges in a cache line
  static constexpr int kGuesses = 4;

 public:
  Row row;  // narrows; the first edge that is not under the node is in it or at its end

  FW_INLINE void begin(const Graph& graph, int32_t node) {
    low_ = -1, high_ = graph.num_nodes, visits_ = 0;
    aim(graph.col, node);
  }

  // False if it needs another visit. Otherwise `edge` is the first edge to the node, or -1.
  FW_INLINE bool visit(const Graph& graph, int32_t node, int64_t& edge) {
    if (FW_UNLIKELY(row.size == 0)) return edge = -1, true;
    const int32_t* window = graph.col + window_.begin;
    const int64_t last = window_.size - 1;
    int64_t at = 0;
    FW_UNROLL
    for (int64_t step = kLine / 2; step > 0; step >>= 1)
      at += step & -int64_t{window[lesser(at + step - 1, last)] < node};
    at = lesser(at, last);
    const int32_t seen = window[at];
    const int64_t right = -int64_t{seen < node}, left = -int64_t{at == 0} & ~right;
    const int64_t cut = window_.begin + at - right;
    const int64_t begin = pick(left, row.begin, cut), end = pick(right, row.end(), cut);
    low_ = pick(right, seen, low_), high_ = pick(right, high_, seen);
    row = {begin, end - begin};
    edge = begin | -int64_t{high_ != node};
    aim(graph.col, node);
    return row.size == 0;
  }

 private:
  static FW_INLINE int64_t pick(int64_t mask, int64_t a, int64_t b) { return b ^ ((a ^ b) & mask); }

  FW_INLINE void aim(const int32_t* col, int32_t node) {
    // Even in a row that was edited out of order, low_ < node <= high_.
    float share = static_cast<float>(int64_t{node} - low_) / (int64_t{high_} - low_);
    if (FW_UNLIKELY(visits_++ >= kGuesses)) share = 0.5f;
    const int64_t place = row.begin + lesser<int64_t>(share * row.size, row.size - 1);
    const int64_t line = pick(-int64_t{row.size <= kLine}, row.begin, place & -kLine);
    const int64_t first = greater(line, row.begin);
    window_ = {first, lesser(line + kLine, row.end()) - first};
    prefetch(col + first), prefetch(col + window_.end() - 1);
  }

  Row window_;          // what the next visit reads
  int32_t low_, high_;  // the nodes just outside `row`
  int32_t visits_;
};

}  // namespace flexiwalk::cpu
