// An extra region of eRJS's envelope (core/rejection.h), for the few edges to which the walker's
// history gives a higher weight. Drawing those apart keeps the bound on all other edges low.
//
//   kVisited  holds what edges to visited nodes have above a cap, and is drawn from the walk's
//             path so far (its trail);
//   kLinked   holds a term linked() * edge_weight(walker.prev, edge.dst) that is added to the
//             weight, and is drawn from the previous node's row by its weights.
//
// Areas are in units where the body is one wide.
#pragma once

#include "core/proposal.h"

namespace flexiwalk {

struct Region {
  double body, area;
};

// The weight that a dart in the body of `node` stands for.
template <Proposal kProposal, class Policy>
FW_INLINE double mass_of(const Job<Policy>& job, int32_t node) {
  const double size = job.graph.row(node).size;
  if (kProposal == Proposal::kUniform) return size;
  return kProposal == Proposal::kThinned ? size * job.table.summary[node].max
                                         : job.table.summary[node].sum;
}

// `top` covers every edge without the region. An infinite area calls for a scan.
template <Proposal kProposal, class Policy>
FW_INLINE Region region_of(const Job<Policy>& job, const CursorOf<Policy>& c, Row row, double top) {
  const auto& walker = c.walker;
  if (walker.prev < 0) return {top, 0};
  Scope s = job.scope(c);
  const auto [cap, height] = job.policy.outliers(s, walker);
  if constexpr (Policy::kOutliers == Outliers::kLinked) {
    const double before = mass_of<kProposal>(job, walker.prev),
                 here = mass_of<kProposal>(job, walker.node);
    if (s.must_scan || !is_in_scale(before) || !is_in_scale(here)) return {top, kInfinity};
    return {top, height.hi * job.graph.parallel(walker.node) * (before / here)};
  } else {
    const double area = greater(height.hi - cap.hi, 0.0) * (walker.step + 1) *
                        pair_width<kProposal>(job, walker.node, row);
    // The cap leaves out the previous node, which must therefore be in the trail.
    if (walker.step == 0 || s.trail.integer(s.cell - 1) != walker.prev) return {top, 0};
    const bool pays =
        !(s.must_scan | cap.suspect | height.suspect) && cap.lo >= 0 && cap.hi + area < top;
    return pays ? Region{cap.hi, area} : Region{top, 0};
  }
}

// Decides a dart that landed `height` into the region. Returns an edge, whose node is in `dst`, or
// -1.
template <Proposal kProposal, class Policy>
FW_INLINE int64_t settle_region(const Job<Policy>& job, Scope& s, CursorOf<Policy>& c, Row row,
                                double body, double height, int32_t& dst) {
  const Graph& graph = job.graph;
  const auto& walker = c.walker;
  if constexpr (Policy::kOutliers == Outliers::kLinked) {
    Dart dart;
    const double before = mass_of<kProposal>(job, walker.prev);
    propose<kProposal>(job, c.random, walker.prev, {graph.row(walker.prev), before}, dart);
    if ((dst = dart.dst) == kNoNode) return -1;
    height /= before / mass_of<kProposal>(job, walker.node);
  } else {
    dst = s.trail.integer(s.cell - c.random.below(walker.step + 1).high);
    height /= walker.step + 1;
  }
  int64_t edge = graph.find(row, dst);
  if (edge < 0) return -1;
  if constexpr (Policy::kOutliers == Outliers::kVisited) height *= s.visits(walker.step, dst);
  for (; graph.holds_at(row, edge, dst); ++edge) {
    if constexpr (Policy::kOutliers == Outliers::kLinked) {
      height -= job.policy.linked(s, walker, {walker.node, dst, edge, graph.stored_weight(edge)});
    } else {
      const bool near = Policy::kAsksAdjacency && graph.find(graph.row(walker.prev), dst) >= 0;
      const double excess = greater(residual_of(job, s, walker, dst, edge, near) - body, 0.0);
      height -= excess * width_of<kProposal>(job, walker.node, row, edge);
    }
    if (height < 0) return edge;
  }
  return -1;
}

}  // namespace flexiwalk
