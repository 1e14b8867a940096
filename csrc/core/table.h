// The table from which a step proposes edges in proportion to their static factor. That factor is
// the graph's weight, or the part of a walk's weight that depends on the edge alone.
//
// A table is filled node by node. The CPU does that when a walker first arrives. See cpu/filler.h.
#pragma once

#include "core/alias.h"
#include "core/block_sums.h"
#include "core/graph.h"

namespace flexiwalk {

// A node is kUntabled if its factors are invalid or out of scale. Its steps are scans, which run
// the walk's own code and so raise exactly the errors that Python would.
enum class NodeState : uint8_t { kEmpty, kReady, kUntabled, kFilling };

struct Table {
  AliasTable alias;
  BlockSums sums;       // in place of the alias table, where only a streaming pass is affordable
  RowSummary* summary;  // of the factor, by node
  double* totals;       // of the factor, by group; null if the groups are the nodes
  double* timeline;     // in place of both, where rows are sorted by a key; see core/timeline.h
  uint64_t* cache;      // of a costly factor: each edge's bits, inverted so that 0 is none; or null
  NodeState* state;     // null if every node is ready

  FW_INLINE double total(int64_t group) const {
    return totals ? totals[group] : summary[group].sum;
  }
};

}  // namespace flexiwalk
