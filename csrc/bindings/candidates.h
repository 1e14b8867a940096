// The tensors that follow a graph's own: its table, and the order of its candidates.
#pragma once

#include "bindings/tensors.h"
#include "core/filling.h"

namespace flexiwalk::bindings {

// As PARTS in torch_flexiwalk/preparing/candidates.py. Absent ones at the end are left out.
enum Part {
  kEdgeSet = 7,
  kSketches,
  kAlias,
  kAliasOffsets,
  kState,
  kSums,
  kSummary,
  kTotals,
  kTimeline,
  kCache,
  kRowptr,
  kCol,
  kOrigin,
  kLabels,
  kNodeGroups,
  kGroupRank,
  kKey,
  kScratch
};

template <class T>
T* part(const Tensors& t, Part which) {
  return which < t.size() ? pointer<T>(t[which]) : nullptr;
}

inline Candidates candidates_of(const Tensors& t, const Graph& graph, int64_t num_labels,
                                bool labels_count_from_zero) {
  Candidates c{graph.rowptr, graph.col};
  c.num_labels = num_labels;
  c.labels_count_from_zero = labels_count_from_zero;
  if (part<void>(t, kOrigin)) {
    c.rowptr = part<int64_t>(t, kRowptr);
    c.col = part<int32_t>(t, kCol);
    c.origin = array(t[kOrigin]);
    c.labels = part<int64_t>(t, kLabels);
    c.node_groups = part<int64_t>(t, kNodeGroups);
    c.group_rank = part<int32_t>(t, kGroupRank);
    c.key = part<int64_t>(t, kKey);
  }
  return c;
}

inline Table table_of(const Tensors& t, const Graph& graph, const Candidates& candidates) {
  Table table{};
  if (kAlias < t.size())
    table.alias = alias_of(t[kAlias], candidates.col, part<int32_t>(t, kAliasOffsets));
  table.sums = {part<double>(t, kSums)};
  table.summary = part<RowSummary>(t, kSummary);
  if (!table.summary) table.summary = const_cast<RowSummary*>(graph.summary);
  table.totals = part<double>(t, kTotals);
  table.timeline = part<double>(t, kTimeline);
  table.cache = part<uint64_t>(t, kCache);
  table.state = part<NodeState>(t, kState);
  return table;
}

// Given to a GPU, with the first call on a table that it has to fill: 12 bytes an edge.
inline Scratch scratch_of(const Tensors& t) {
  double* factors = part<double>(t, kScratch);
  return {factors, factors ? reinterpret_cast<int32_t*>(factors + t[1].numel()) : nullptr};
}

}  // namespace flexiwalk::bindings
