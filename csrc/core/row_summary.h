// The reductions behind RowSummary. A row is shared among `Team::kSize` members: one on the CPU,
// a warp on CUDA.
#pragma once

#include "core/graph.h"

namespace flexiwalk {

// A float no less than x, with room for the rounding of x itself.
FW_INLINE float round_up(double x) { return static_cast<float>(x * (1 + 0x1p-20)); }

template <class Team>
FW_TEAM RowSummary summarize_row(const Graph& graph, Row row, const Team& team) {
  double max = 0, sum = 0;
  for (int64_t edge = row.begin + team.member; edge < row.end(); edge += Team::kSize) {
    const double weight = graph.weight_at(edge);
    max = greater(max, weight);
    sum += weight;
  }
  max = team.max(max);
  const double unit = max > 0 ? max : 1;

  double relative_sum = 0, pair = 0, parallel = 0;
  for (int64_t first = row.begin + team.member; first < row.end(); first += Team::kSize) {
    if (first > row.begin && graph.col[first - 1] == graph.col[first]) continue;
    double weight = 0;
    int64_t edge = first;
    do {
      weight += graph.weight_at(edge++) / unit;
    } while (graph.holds_at(row, edge, graph.col[first]));
    relative_sum += weight;
    pair = greater(pair, weight);
    parallel = greater<double>(parallel, edge - first);
  }
  sum = team.sum(sum);
  relative_sum = team.sum(relative_sum);
  pair = team.max(pair);
  parallel = team.max(parallel);
  return {max, sum, relative_sum, round_up(pair), round_up(parallel)};
}

}  // namespace flexiwalk
