// One trial of eRJS (core/rejection.h) under a Plan. Integers and fp32 decide it where they can,
// and the code in core decides the rest, in fp64.
#pragma once

#include "cuda/plan.cuh"

namespace flexiwalk::cuda {

// A dart's height, in the plan's units.
struct Height {
  uint32_t whole, fraction;

  FW_INLINE double exactly(const Marks& marks) const {
    return (whole + fraction * 0x1p-32) * marks.unit();
  }
};

template <class Policy>
FW_INLINE bool proposes_by_floats(const Job<Policy>& job) {
  return Policy::kFactor == Factor::kWeight && job.graph.weight.element == Element::kF32;
}

// Descent<kSums> of core/proposal.h, for float32 weights.
template <class Policy>
FW_INLINE int64_t descend(const Job<Policy>& job, Random& random, Pool pool) {
  const Ruler ruler(pool.total);
  const BlockSums sums = job.table.sums;
  uint64_t target = random.below(ruler(pool.total)).high;
  Bisection search{BlockSums::of(pool.row).begin, BlockSums::of(pool.row).size};
  while (!search.done()) search.narrow(target < ruler(sums.sums[search.probe()]));
  target -= ruler(sums.before(pool.row, search.at));
  const Row edges = BlockSums::block(pool.row, search.at);
#pragma unroll 1
  for (int64_t i = edges.begin; i < edges.end(); ++i) {
    const uint64_t weight = ruler(job.graph.float_weight_at(job.position_of(i)));
    if (target < weight) return i;
    target -= weight;
  }
  return -1;
}

// propose() of core/proposal.h.
template <Proposal kProposal, class Policy>
FW_INLINE void throw_dart(const Job<Policy>& job, Random& random, int32_t node, Pool pool,
                          Dart& dart) {
  if constexpr (kProposal == Proposal::kSums) {
    if (proposes_by_floats(job)) {
      dart.slot = descend(job, random, pool);
      dart.dst = proposed_node<kProposal>(job, node, dart);
      return;
    }
    FW_COUNT(detours);
  } else if constexpr (kProposal == Proposal::kThinned) {
    if (proposes_by_floats(job)) {
      aim(dart, random, pool.row);
      const double max = job.table.summary[node].max;
      const Ruler ruler(max);
      const uint64_t bar = multiply_wide(uint64_t{dart.coin} << 32, ruler(max)).high;
      const bool survives = bar < ruler(job.graph.float_weight_at(job.position_of(dart.slot)));
      dart.dst = survives ? job.graph.confine(job.candidates.col[dart.slot]) : kNoNode;
      return;
    }
    FW_COUNT(detours);
  }
  propose<kProposal>(job, random, node, pool, dart);
}

// An edge's factor over the greatest of its row, or NaN.
template <Proposal kProposal, class Policy>
FW_INLINE float rough_share(const Job<Policy>& job, int32_t node, int64_t edge) {
  if constexpr (kProposal == Proposal::kUniform) {
    return 1;
  } else {
    const float max = roughly(job.table.summary[node].max);
    if (proposes_by_floats(job)) return job.graph.float_weight_at(edge) / max;
    FW_COUNT(detours);
    return roughly(factor_of(job, node, edge)) / max;
  }
}

constexpr int64_t kOpen = -2;

// After a miss in the back region, which has shown that region's area.
FW_INLINE void shrink_back(Plan& plan, uint32_t area) {
  const uint32_t spare = excess(plan.back - plan.body, area);
  plan.back -= spare, plan.near -= spare;
}

// Decides a dart that landed `height` into a region from the limits alone, or leaves it kOpen.
template <Proposal kProposal, class Policy>
FW_INLINE int64_t settle_roughly(const Job<Policy>& job, const CursorOf<Policy>& c, Row row,
                                 Plan& plan, Kind kind, Height height, int32_t dst, int64_t edge) {
  const bool back = kind == kBack;
  const float target = height.whole;
  const float width = rough_edge_width<kProposal>(job.table, c.walker.node, row) *
                      (back ? 1 : job.graph.row(c.walker.prev).size);
  const float least = excess(plan.marks.lo[kind], plan.body) * width,
              most = excess(plan.marks.hi[kind], plan.body) * width;
  float shares = 0, area = 0, margin = 0x1p-18f;
  for (; edge >= 0 && job.graph.holds_at(row, edge, dst); ++edge, margin += 0x1p-22f) {
    shares += rough_share<kProposal>(job, c.walker.node, edge);
    if (target + 1 <= least * shares * (1 - margin)) return edge;
    if (!(target >= (area = most * shares * (1 + margin)))) return kOpen;
  }
  if (back) shrink_back(plan, covering(area));
  return -1;
}

// settle_outlier() of core/rejection.h, in few enough registers.
template <Proposal kProposal, class Policy>
FW_INLINE int64_t settle(const Job<Policy>& job, Scope& s, const CursorOf<Policy>& c, Row row,
                         Plan& plan, Height height, int32_t dst) {
  const Graph& graph = job.graph;
  const bool back = height.whole < plan.back;
  const Kind kind = back ? kBack : kNear;
  height.whole -= back ? plan.body : plan.back;
  int64_t edge = graph.find(row, dst);
  if (const int64_t rough = settle_roughly<kProposal>(job, c, row, plan, kind, height, dst, edge);
      rough != kOpen)
    return rough;
  FW_COUNT(detours);
  double area = 0;
#pragma unroll 1
  for (; graph.holds_at(row, edge, dst); ++edge) {
    const bool near = Policy::kAsksAdjacency && (!back || graph.find(graph.row(dst), dst) >= 0);
    const double over =
        residual_of(job, s, c.walker, dst, edge, near) - plan.body * plan.marks.unit();
    area += greater(over, 0.0) * width_of<kProposal>(job, c.walker.node, row, edge);
    if (height.exactly(plan.marks) < area * (back ? 1 : graph.row(c.walker.prev).size)) return edge;
  }
  if (back && area >= 0) shrink_back(plan, plan.marks.above(area));
  return -1;
}

FW_INLINE Verdict judge(const Marks& marks, Kind kind, Height height) {
  return {height.whole < marks.lo[kind], height.whole >= marks.hi[kind]};
}

// Returns the accepted candidate, whose node is in `dst`, or -1. A fault in the scope calls for a
// scan.
template <Proposal kProposal, class Policy>
FW_INLINE int64_t trial(const Job<Policy>& job, Scope& s, CursorOf<Policy>& c, Pool pool,
                        Plan& plan, int32_t& dst) {
  const Graph& graph = job.graph;
  const Marks& marks = plan.marks;
  const int32_t prev = c.walker.prev;
  const Product draw = c.random.below(plan.near);
  const Height height{static_cast<uint32_t>(draw.high), static_cast<uint32_t>(draw.low >> 32)};
  const Row row = pool.row;
  Dart dart{0, 0, 0, prev};
  if constexpr (Policy::kOutliers != Outliers::kNone) {
    if (height.whole >= plan.body) {
      const double over = Height{height.whole - plan.body, height.fraction}.exactly(marks);
      return settle_region<kProposal>(job, s, c, row, plan.body * marks.unit(), over, dst);
    }
  } else if (kCanFold<Policy> && height.whole >= plan.body) {
    if (height.whole >= plan.back) {
      aim(dart, c.random, graph.row(prev));
      dart.dst = proposed_neighbour(graph, prev, dart);
    }
    return (dst = dart.dst) == kNoNode ? -1 : settle<kProposal>(job, s, c, row, plan, height, dst);
  }
  if constexpr (Policy::kSegment == Segment::kClass) {
    if (job.draws_classes() && !draw_class<kProposal>(job, c, pool)) return s.fault = 1, -1;
  }
  throw_dart<kProposal>(job, c.random, c.walker.node, pool, dart);
  if ((dst = dart.dst) == kNoNode) return -1;
  // Most darts never need the adjacency test.
  const Verdict if_far = judge(marks, kFar, height), if_near = judge(marks, kNear, height);
  Verdict verdict = dst == prev
                        ? judge(marks, kBack, height)
                        : Verdict{if_far.accept && if_near.accept, if_far.reject && if_near.reject};
  if (verdict.open()) {
    const bool near = Policy::kAsksAdjacency && prev >= 0 && graph.find(graph.row(prev), dst) >= 0;
    if (dst != prev) verdict = judge(marks, near ? kNear : kFar, height);
    if (verdict.open()) {
      FW_COUNT(detours);
      dart.height = height.exactly(marks);
      verdict.accept = under_weight<kProposal>(job, s, c, row, dart, near);
    }
  }
  return verdict.accept ? proposed_edge<kProposal>(job, dart) : -1;
}

}  // namespace flexiwalk::cuda
