// Fills one node of a table (core/table.h) from the static factors of its candidates.
#pragma once

#include "core/moves.h"
#include "core/row_summary.h"

namespace flexiwalk {

// Working memory for one row.
struct Scratch {
  double* factors;
  int32_t* order;
};

// Pairs light edges with heavy ones in one sweep (Huebschle-Schneider and Sanders, 2019). `share`
// holds the row's weights, and is overwritten. Only final values are written to the table.
FW_COLD void fill_alias_row(const AliasTable table, const int32_t* col, Row row, double* share,
                            int32_t* order) {
  const int32_t size = row.size;
  double max = 0, sum = 0;
  int32_t heaviest = 0;
  for (int32_t i = 0; i < size; ++i) {
    heaviest += (i - heaviest) & -static_cast<int32_t>(share[i] > max);
    max = greater(max, share[i]);
  }
  if (!(max > 0 && max < kInfinity)) {
    for (int64_t slot = row.begin; slot < row.end(); ++slot)
      table.put(slot, 0, col[slot], kNoNode, 0);
    return;
  }
  for (int32_t i = 0; i < size; ++i) sum += share[i] /= max;

  // Light edges gather at the front of `order`, and heavy ones from its back.
  const double scale = size / sum;
  int32_t lights = 0;
  for (int32_t i = 0; i < size; ++i) {
    order[lights] = order[size - 1 - (i - lights)] = i;
    lights += !((share[i] *= scale) > 1);
  }

  const auto pair = [&, nodes = col + row.begin](int32_t slot, double own, int32_t other) {
    const int64_t threshold = greater(own, 0.0) * 0x1p32 + 0.5;
    if (FW_UNLIKELY(threshold >> 32)) other = slot;
    table.put(row.begin + slot, threshold, nodes[slot], nodes[other], other - slot);
  };
  // Rounding can use up the heavy edges early. What is then missing is of rounding's size.
  int32_t heavy = size - 1, giver = heavy >= lights ? order[heavy] : heaviest;
  double left = share[giver];
  for (int32_t light = 0; light < lights; ++light) {
    const double own = share[order[light]];
    pair(order[light], own, giver);
    for (left -= 1 - own; left <= 1 && heavy >= lights; left += share[giver] - 1) {
      const int32_t spent = giver;
      giver = --heavy >= lights ? order[heavy] : heaviest;
      pair(spent, left, giver);
    }
  }
  for (; heavy >= lights; --heavy) pair(order[heavy], 1, order[heavy]);
}

// The summary of a walk's own factors. False if one is invalid, or if they are so far from 1 that
// the parts of the weight could overflow or underflow where the whole does not.
template <class Team>
FW_TEAM bool summarize_factors(const Graph& graph, int32_t node, const double* factors,
                               const Team& team, RowSummary& out) {
  double max = 0, sum = 0, invalid = 0;
  for (int64_t i = team.member, size = graph.row(node).size; i < size; i += Team::kSize) {
    max = greater(max, factors[i]), sum += factors[i];
    invalid = factors[i] >= 0 ? invalid : 1;
  }
  max = team.max(max), sum = team.sum(sum), invalid = team.max(invalid);
  if (invalid || !(max > 0x1p-500 && max < 0x1p500)) return false;
  const float parallel = graph.parallel(node);
  if (team.member == 0)
    out = {max, sum, sum / max, lesser(parallel, round_up(sum / max)), parallel};
  return true;
}

// `scratch.factors` holds the static factors of the node's candidates.
FW_COLD void fill_groups(const Graph& graph, const Candidates& candidates, const Table& table,
                         int32_t node, Scratch scratch) {
  const Row groups = candidates.groups_of(node);
  for (int64_t group = groups.begin; group < groups.end(); ++group) {
    const Row row = row_at(candidates.rowptr, group);
    double* factors = scratch.factors + (row.begin - graph.rowptr[node] * candidates.copies);
    if (table.sums.sums) {
      const double total = table.sums.fill(row, factors);
      if (table.totals) table.totals[group] = total;
    } else {
      double total = 0;
      for (int64_t i = 0; table.totals && i < row.size; ++i) total += factors[i];
      if (table.totals) table.totals[group] = total;
      if (row.size > 0) fill_alias_row(table.alias, candidates.col, row, factors, scratch.order);
    }
  }
}

// Fills a node from `scratch.factors`, and returns its state. Every thread of the Team (one on
// a CPU, a warp on a GPU) must call this.
template <class Policy, class Team>
FW_TEAM NodeState fill_node(const Job<Policy>& job, int32_t node, Scratch scratch,
                            const Team& team) {
  if constexpr (Policy::kFactor == Factor::kOwn) {
    for (int copy = 0; copy < job.copies(); ++copy) {
      const double* factors = scratch.factors + copy * job.graph.row(node).size;
      if (!summarize_factors(job.graph, node, factors, team, job.table.summary[node]))
        return NodeState::kUntabled;
    }
  }
  if (team.member != 0) return NodeState::kReady;
  if constexpr (Policy::kSegment == Segment::kRange) {
    if (job.table.timeline)
      return job.timeline().fill(job.graph.row(node), scratch.factors), NodeState::kReady;
  }
  fill_groups(job.graph, job.candidates, job.table, node, scratch);
  return NodeState::kReady;
}

}  // namespace flexiwalk
