// The candidates are the edges that a step draws from. By default they are the graph's rows.
//
// Where the compiler finds a key, such as a label or a time, they are a copy of the rows sorted by
// that key, and a step sees only one segment of its row:
//
//   kLabel  the group of edges with one value of the key, which the walker dictates;
//   kClass  one such group, which the step draws at random;
//   kRange  the edges whose keys lie between two limits.
//
// A group's value is called its label, whatever the key is. If the static factor has several forms
// (compiler/analysing/forms.py), each form has a group that is a copy of the whole row.
#pragma once

#include "core/array.h"
#include "core/keys.h"

namespace flexiwalk {

enum class Segment { kNone, kLabel, kClass, kRange };

struct Candidates {
  const int64_t* rowptr;  // over nodes, or over (node, label) groups
  const int32_t* col;
  Array origin;  // each candidate's position in the graph; absent if rows have no key

  const int64_t* labels;  // the distinct labels, ascending
  int64_t num_labels;
  bool labels_count_from_zero;
  // Null if every node has a group for every label. Otherwise each node's groups, and their ranks.
  const int64_t* node_groups;
  const int32_t* group_rank;

  const int64_t* key;  // followed by the least and the greatest
  int64_t copies = 1;  // of each edge

  FW_INLINE bool segmented() const { return origin.data; }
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
    const int64_t begin = range.lo > INT64_MIN ? lower_bound(key, row, range.lo) : row.begin;
    const Row rest{begin, row.end() - begin};
    return range.hi < INT64_MAX ? Row{begin, lower_bound(key, rest, range.hi + 1) - begin} : rest;
  }
};

}  // namespace flexiwalk
