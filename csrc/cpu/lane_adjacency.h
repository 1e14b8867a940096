// Tells which darts of a round landed on a neighbour of the walker's previous node.
#pragma once

#include "cpu/lanes.h"
#include "cpu/lookups.h"

namespace flexiwalk::cpu {

// Its methods are called in order, each a cache miss after the one before.
class LaneAdjacency {
 public:
  LaneAdjacency(const Graph& graph, EdgeSet set, Lanes& lanes)
      : graph_(graph), set_(set), lanes_(lanes) {}

  FW_INLINE void ask(const LanePasses& passes, int count, Mask asking) {
    asking_ = asking;
    const int64_t* const rowptr = graph_.rowptr;
    if (const SetLine* const lines = set_.lines()) {
      passes.find_lines(lanes_, count);
      for_lanes(asking, [&](unsigned i) { prefetch(lines + lanes_.line[i]); });
    } else if (const uint64_t* const filter = graph_.filter) {
      for_lanes(asking, [&](unsigned i) {
        probes_[i] = filter_probe(row_at(rowptr, lanes_.prev[i]), lanes_.dst[i]);
        prefetch(filter + probes_[i].word);
      });
    }
  }

  // Leaves to `lookups` what the index cannot answer.
  FW_INLINE void probe(const LanePasses& passes, Lookups& lookups) {
    found_ = 0, searching_ = asking_;
    if (set_) {
      found_ = passes.look_up(lanes_, asking_, set_.lines(), set_.node_mask(), searching_);
    } else if (const uint64_t* const filter = graph_.filter) {
      searching_ = lanes_where(asking_, [&](unsigned i) { return probes_[i].may_hold(filter); });
    }
    if (searching_) lookups.reserve(kLanes);
    for_lanes(searching_, [&](unsigned i) {
      lookup_[i] = lookups.search(graph_.row(lanes_.prev[i]), lanes_.dst[i]);
    });
  }

  FW_INLINE Mask near(const Lookups& lookups) const {
    return found_ |
           lanes_where(searching_, [&](unsigned i) { return lookups[lookup_[i]].edge >= 0; });
  }

  // For a lane that is near: the first edge from its previous node, or -1 if that takes a search.
  FW_INLINE int64_t edge(const Lookups& lookups, int i) const {
    if (searching_ & bit(i)) return lookups[lookup_[i]].edge;
    Row row = graph_.row(lanes_.prev[i]);
    int64_t found;
    return set_.find(set_.lines()[lanes_.line[i]], row, lanes_.dst[i], found) ? found : -1;
  }

 private:
  const Graph& graph_;
  const EdgeSet set_;
  Lanes& lanes_;
  Mask asking_, searching_, found_;
  FilterProbe probes_[kLanes];
  int lookup_[kLanes];
};

}  // namespace flexiwalk::cpu
