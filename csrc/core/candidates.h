// The edges that a step draws from. By default they are the graph's rows. Where the compiler proves
// that the weight is 0 outside one label, or outside a range of a per-edge key, they are a copy of
// the rows in that order, and a step sees only its window of the row.
#pragma once

#include "core/array.h"

namespace flexiwalk {

enum class Window { kNone, kLabel, kRange };

// Closed at both ends.
struct KeyRange {
  double lo, hi;
};

struct Candidates {
  const int64_t* rowptr;  // over nodes, or over (node, label) groups
  const int32_t* col;
  Array origin;  // each candidate's position in the graph; absent if there is no window

  const int64_t* labels;  // the distinct labels, ascending
  int64_t num_labels;
  bool labels_count_from_zero;
  // Null if every node has a group for every label. Otherwise each node's groups, and their ranks.
  const int64_t* node_groups;
  const int32_t* group_rank;

  const double* key;

  FW_INLINE bool windowed() const { return origin.data; }
  FW_INLINE int64_t position(int64_t i) const { return origin.data ? origin.integer(i) : i; }

  FW_INLINE Row groups_of(int32_t node) const {
    if (node_groups) return row_at(node_groups, node);
    return labels ? Row{node * num_labels, num_labels} : Row{node, 1};
  }

  // An index into `rowptr`, or -1 if the node has no such group.
  FW_INLINE int64_t group(int32_t node, int64_t label) const {
    int64_t rank = label;
    if (labels_count_from_zero) {
      if (static_cast<uint64_t>(label) >= static_cast<uint64_t>(num_labels)) return -1;
    } else {
      rank = lower_bound(labels, {0, num_labels}, label);
      if (rank == num_labels || labels[rank] != label) return -1;
    }
    if (!node_groups) return node * num_labels + rank;
    const Row groups = row_at(node_groups, node);
    const int64_t found = lower_bound(group_rank, groups, static_cast<int32_t>(rank));
    return found < groups.end() && group_rank[found] == rank ? found : -1;
  }

  FW_INLINE Row within(int32_t node, KeyRange range) const {
    const Row row = row_at(rowptr, node);
    const int64_t begin = range.lo > -kInfinity ? lower_bound(key, row, range.lo) : row.begin;
    const Row rest{begin, row.end() - begin};
    if (!(range.hi < kInfinity)) return rest;
    return {begin, lower_bound(key, rest, nextafter(range.hi, kInfinity)) - begin};
  }
};

}  // namespace flexiwalk
