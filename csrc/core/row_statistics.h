// The minimum, maximum and mean of an array over each row's edges, for a walk's bounds.
#pragma once

#include "core/row_summary.h"

namespace flexiwalk {

struct RowStatistics {
  Array values, index;  // edge i has values[index[i]], or values[i] if there is no index
  int64_t size;         // of `values`
  bool is_real;
  const int64_t* rowptr;
  double* out;  // [rows, 3]

  // A row that meets a NaN, or reaches past the array's end, gets NaN.
  template <class Team>
  FW_TEAM void compute(int64_t node, const Team& team) const {
    const Row row = row_at(rowptr, node);
    double min = kInfinity, max = -kInfinity, sum = 0, missing = 0;
    for (int64_t edge = row.begin + team.member; edge < row.end(); edge += Team::kSize) {
      const int64_t at = index.data ? index.integer(edge) : edge;
      double value = NAN;
      if (static_cast<uint64_t>(at) < static_cast<uint64_t>(size))
        value = is_real ? values.real(at) : values.integer(at);
      min = lesser(min, value), max = greater(max, value), sum += value;
      missing = value != value ? 1 : missing;
    }
    min = team.min(min), max = team.max(max), sum = team.sum(sum), missing = team.max(missing);
    if (team.member != 0) return;
    double* entry = out + 3 * node;
    entry[0] = missing ? NAN : min, entry[1] = max, entry[2] = sum / greater<int64_t>(row.size, 1);
  }
};

// node2vec+'s noise threshold: the mean of a row's weights plus `gamma` standard deviations, or 0.
template <class Team>
FW_TEAM double noise_threshold(const Graph& graph, int64_t node, double gamma, const Team& team) {
  const Row row = graph.row(node);
  const double max = graph.weight.data && row.size ? graph.summary[node].max : row.size > 0;
  if (!(max > 0)) return 0;
  // Rounding must not lift the mean of equal weights above them.
  const RowSummary* summary = graph.weight.data ? graph.summary + node : nullptr;
  double mean = !summary                   ? 1
                : summary->sum < kInfinity ? summary->sum / row.size
                                           : summary->relative_sum / row.size * max;
  mean = lesser(mean, max);
  double squares = 0;
  for (int64_t edge = row.begin + team.member; gamma != 0 && edge < row.end();
       edge += Team::kSize) {
    const double deviation = (graph.weight_at(edge) - mean) / max;
    squares += deviation * deviation;
  }
  const double spread = sqrt(team.sum(squares) / row.size);
  return greater(mean + (spread > 0x1p-48 ? gamma * spread * max : 0), 0.0);
}

}  // namespace flexiwalk
