// eRJS: rejection sampling under an estimated bound (Park et al., EuroSys 2026, section 3.3).
//
// A trial draws a random point (a dart) in an envelope that covers the weights, and keeps the edge
// if the dart lands under that edge's weight. Any envelope gives the same distribution, so a step
// may give up after any number of trials and scan its row. The envelope has three regions:
//
//   body    spans every edge, as the proposal weighs them, up to the bound for the common case;
//   back    holds what edges back to the previous node have above the body;
//   near    holds the same for the previous node's neighbours, and is drawn from *its* row.
//
// The last two are KnightKing's outlier folding (Yang et al., SOSP 2019). Areas are in units where
// the body is one wide. A trial is split into small functions so that the CPU can interleave many
// walkers.
#pragma once

#include "core/outliers.h"

namespace flexiwalk {

enum Kind { kFar, kNear, kBack };

// Checked bounds: a dart under `lo` is accepted, and one at or over `hi` is rejected, without
// running the walk's code.
struct Limits {
  double lo[3], hi[3];
  double mean;  // of the edges that are not kBack
  double top;   // the greatest of `hi`

  FW_INLINE bool has_outliers() const { return top > hi[kFar]; }
  // Beside a lower one, the width of an outlier that still matters could underflow.
  FW_INLINE double least_body() const { return greater(hi[kFar], top * 0x1p-600); }
  FW_INLINE bool bounded() const { return top < 0x1p900; }
  FW_INLINE bool flat() const {
    return lesser(lo[kFar], lesser(lo[kNear], lo[kBack])) == top && top > 0x1p-900 && bounded();
  }
};

// The limits of first steps and of later ones, for a policy whose bounds hold per kernel.
struct KernelLimits {
  Limits by_age[2];
};

template <class Policy>
FW_INLINE Limits limits_of(const Job<Policy>& job, const CursorOf<Policy>& c, Row row) {
  Scope s = job.scope(c);
  set_anchor(job, s, c, row);
  const Bounds b = job.policy.bounds(s, c.walker);
  Limits limits{{b.far.lo, b.near.lo, b.back.lo},
                {b.far.hi, b.near.hi, b.back.hi},
                (b.far.mean + b.near.mean) / 2,
                greater(b.far.hi, greater(b.near.hi, b.back.hi))};
  const bool suspect = b.far.suspect | b.near.suspect | b.back.suspect |
                       (lesser(b.far.lo, lesser(b.near.lo, b.back.lo)) < 0);
  // Only a scan can tell a dead end from parts that underflowed. No dart is thrown this high.
  // Screening takes a negative factor for an error, which it is not if the rest is negative too.
  if (Policy::kScreens) s.must_scan |= lesser(b.far.lo, lesser(b.near.lo, b.back.lo)) < 0;
  if (Policy::kSplits && FW_UNLIKELY(s.must_scan || limits.top == 0))
    return {{0, 0, 0}, {0x1p999, 0x1p999, 0x1p999}, 0, 0x1p999};
  if (Policy::kSegment == Segment::kLabel && !job.ordered() && job.candidates.num_labels)
    limits.mean *= 2.0 / job.candidates.num_labels;  // the intervals took half the edges to match
  if (FW_UNLIKELY(suspect)) {
    // Every proposed edge is now evaluated, so that an invalid weight is reported.
    const double top = limits.top > 0 ? limits.top : kInfinity;
    const double mean = limits.mean > 0 && limits.mean <= top ? limits.mean : top / 2;
    limits = {{0, 0, 0}, {top, top, top}, mean, top};
  }
  return limits;
}

// The right-hand ends of the three regions, laid side by side.
struct Envelope {
  double body, back, near;
  double near_area = 0;  // which `near - back` loses to rounding beside a vast back region
};

template <Proposal kProposal, bool kFolds, class Policy>
FW_INLINE Envelope envelope_of(const Job<Policy>& job, const CursorOf<Policy>& c, Row row,
                               const Limits& limits) {
  if constexpr (Policy::kOutliers != Outliers::kNone) {
    const Region region = region_of<kProposal>(job, c, row, limits.top);
    return {region.body, region.body, region.body + region.area};
  }
  if (!kFolds || !limits.has_outliers()) return {limits.top, limits.top, limits.top};
  const Graph& graph = job.graph;
  const double pair = pair_width<kProposal>(job, c.walker.node, row);
  const double near_width = Policy::kAsksAdjacency ? pair * graph.row(c.walker.prev).size : 1;
  const double body =
      near_width < 0.75 ? limits.least_body() : greater(limits.least_body(), limits.hi[kNear]);
  const double back = body + greater(limits.hi[kBack] - body, 0.0) * pair;
  const double near_area = greater(limits.hi[kNear] - body, 0.0) * near_width;
  return {body, back, back + near_area, near_area};
}

template <class Policy>
constexpr bool kCanFold =
    (Policy::kAsksAdjacency || Policy::kAsksReturn || Policy::kOutliers != Outliers::kNone) &&
    Policy::kSegment == Segment::kNone && !Policy::kScreens;

// The node that a dart in the near region proposes, or kNoNode. Each neighbour counts once.
FW_INLINE int32_t proposed_neighbour(const Graph& graph, int32_t prev, const Dart& dart) {
  const int32_t dst = graph.confine(graph.col[dart.slot]);
  const bool repeated =
      graph.summary && dart.slot > graph.rowptr[prev] && graph.col[dart.slot - 1] == dst;
  return repeated || dst == prev ? kNoNode : dst;
}

// Neither flag set: the bounds do not decide.
struct Verdict {
  bool accept, reject;

  FW_INLINE bool open() const { return !(accept | reject); }
};

FW_INLINE Verdict judge(const Limits& limits, Kind kind, double height) {
  return {height < limits.lo[kind], height >= limits.hi[kind]};
}

// Judges a dart by the bounds alone. Most darts are decided here, and need no adjacency test.
FW_INLINE Verdict judge_unplaced(const Limits& limits, double height) {
  return {height < lesser(limits.lo[kFar], limits.lo[kNear]),
          height >= greater(limits.hi[kFar], limits.hi[kNear])};
}

// Runs the walk's code for a dart that the bounds did not decide. Any fault is left in the scope.
template <Proposal kProposal, class Policy>
FW_INLINE bool under_weight(const Job<Policy>& job, Scope& s, const CursorOf<Policy>& c, Row row,
                            const Dart& dart, bool near) {
  set_anchor(job, s, c, row);
  hand_key(job, s, dart.slot);
  const int64_t position = job.position_of(proposed_edge<kProposal>(job, dart));
  return dart.height < residual_of(job, s, c.walker, dart.dst, position, near);
}

// The area that an edge back, or to a neighbour of the previous node, has above the body.
template <Proposal kProposal, class Policy>
FW_INLINE double excess_area(const Job<Policy>& job, Scope& s, const CursorOf<Policy>& c, Row row,
                             const Limits& limits, double body, Kind kind, int32_t dst,
                             int64_t edge) {
  double weight = limits.hi[kind];
  if (limits.lo[kind] != weight) {
    const bool near =
        Policy::kAsksAdjacency && (kind == kNear || job.graph.find(job.graph.row(dst), dst) >= 0);
    weight = residual_of(job, s, c.walker, dst, edge, near);
  }
  return greater(weight - body, 0.0) * width_of<kProposal>(job, c.walker.node, row, edge);
}

// Decides a dart outside the body, given the first edge to its node (or -1). Returns an edge or -1.
// A miss in the back region reveals that region's true area, which later trials then use.
template <Proposal kProposal, class Policy>
FW_INLINE int64_t settle_outlier(const Job<Policy>& job, Scope& s, const CursorOf<Policy>& c,
                                 Row row, const Limits& limits, Envelope& envelope,
                                 const Dart& dart, int64_t edge) {
  const Graph& graph = job.graph;
  const bool back = dart.height < envelope.back;
  const double target = back ? dart.height - envelope.body
                             : (dart.height - envelope.back) / graph.row(c.walker.prev).size;
  double area = 0;
  for (; edge >= 0 && graph.holds_at(row, edge, dart.dst); ++edge) {
    area += excess_area<kProposal>(job, s, c, row, limits, envelope.body, back ? kBack : kNear,
                                   dart.dst, edge);
    if (target < area) return edge;
  }
  if (back && area >= 0) {
    envelope.back = envelope.body + area;
    envelope.near = envelope.back + envelope.near_area;
  }
  return -1;
}

}  // namespace flexiwalk
