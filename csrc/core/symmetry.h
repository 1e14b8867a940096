// Finds whether every edge has a reverse, in one pass and with no search.
#pragma once

#include "core/graph.h"
#include "core/random.h"

namespace flexiwalk {

// A hash of each pair of nodes that has an edge, less the hash of its reverse. Over all rows and
// members these cancel if the graph is symmetric, and otherwise only by a chance of 2^-64.
template <class Team>
FW_TEAM uint64_t imbalance_of_row(const Graph& graph, uint64_t node, const Team& team) {
  const Row row = graph.row(node);
  uint64_t sum = 0;
  for (int64_t edge = row.begin + team.member; edge < row.end(); edge += Team::kSize) {
    const uint64_t dst = graph.col[edge];
    if (edge == row.begin || graph.col[edge - 1] != graph.col[edge])
      sum += scramble(node << 32 | dst) - scramble(dst << 32 | node);
  }
  return sum;
}

}  // namespace flexiwalk
