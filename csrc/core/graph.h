// A read-only view of a CSR graph whose rows are sorted by destination.
#pragma once

#include "core/array.h"
#include "core/edge_filter.h"

namespace flexiwalk {

// The paper's preprocessed maximum and sum. Ratios to `max` cannot overflow at any weight scale.
struct RowSummary {
  double max, sum;
  double relative_sum;  // sum / max, or 0 in a row with no positive weight
  float relative_pair;  // at least the largest weight of one set of parallel edges, over max
  float parallel;       // at least the size of the largest such set
};

struct Graph {
  int64_t num_nodes, num_edges;
  const int64_t* rowptr;
  const int32_t* col;
  Array weight, label;
  Array id;                   // absent if the caller's edges were in this order
  const uint64_t* filter;     // null if absent
  const RowSummary* summary;  // null if unweighted and free of parallel edges
  bool weight_by_id;          // the weights are read in place, in the caller's order
  bool is_symmetric;          // known to have the reverse of every edge

  FW_INLINE Row row(int64_t node) const { return row_at(rowptr, node); }

  // `col` may be the caller's memory, which can be edited unseen. A bad id must not cause a wild
  // read.
  FW_INLINE int32_t confine(int32_t node) const { return lesser<uint32_t>(node, num_nodes - 1); }

  FW_INLINE double weight_at(int64_t edge) const {
    FW_COUNT(weight_reads);
    return stored_weight(edge);
  }

  // Valid only if the weights are float32.
  FW_INLINE float float_weight_at(int64_t edge) const {
    FW_COUNT(weight_reads);
    return weight.at<float>(weight_by_id ? id.integer(edge) : edge);
  }

  // Has no side effect, so the read compiles away if the walk does not use its result.
  FW_INLINE double stored_weight(int64_t edge) const {
    return weight.data ? weight.real(weight_by_id ? id.integer(edge) : edge) : 1.0;
  }

  // An upper limit on the number of parallel edges from the node to any one other node.
  FW_INLINE float parallel(int64_t node) const { return summary ? summary[node].parallel : 1; }

  FW_INLINE int64_t id_at(int64_t edge) const { return id.data ? id.integer(edge) : edge; }

  FW_INLINE bool holds_at(Row row, int64_t edge, int32_t dst) const {
    return edge < row.end() && col[edge] == dst;
  }

  // The first edge of the row that leads to `dst`, or -1.
  FW_INLINE int64_t find(Row row, int32_t dst) const {
    if (filter && !filter_probe(row, dst).may_hold(filter)) return -1;
    const int64_t edge = lower_bound(col, row, dst);
    return holds_at(row, edge, dst) ? edge : -1;
  }
};

}  // namespace flexiwalk
