// How a trial of eRJS picks the edge that it then tests: in proportion to the static factor, and to
// whatever else the order of the row takes care of.
#pragma once

#include <type_traits>

#include "core/moves.h"

namespace flexiwalk {

enum class Proposal {
  kUniform,   // there is no such factor
  kAlias,     // through an alias table
  kSums,      // through the sums of blocks
  kThinned,   // a uniform edge survives with probability factor / row maximum, as in the paper
  kTimeline,  // through the sums along a sorted row
};

// Whether a proposal must search for its edge. The others find their edge in one read.
FW_INLINE constexpr bool descends(Proposal p) {
  return p == Proposal::kSums || p == Proposal::kTimeline;
}

template <class Policy>
FW_INLINE Proposal proposal_of(const Job<Policy>& job) {
  if (Policy::kSegment == Segment::kRange && job.table.timeline &&
      (job.has_factor() || job.slope != 0))
    return Proposal::kTimeline;
  if (!job.has_factor()) return Proposal::kUniform;
  // A graph with no edges has no table, and needs none.
  if (job.table.alias.slots || job.graph.num_edges == 0) return Proposal::kAlias;
  return job.table.sums.sums ? Proposal::kSums : Proposal::kThinned;
}

// A user's walk is built for one kind of call at a time. See compiler/program.py.
constexpr bool is_built([[maybe_unused]] Proposal p) {
#ifdef FW_ONLY_PROPOSALS
  constexpr Proposal kBuilt[] = {FW_ONLY_PROPOSALS};
  return p == kBuilt[0] || p == kBuilt[1];
#else
  return true;
#endif
}

// Calls run(std::integral_constant<Proposal, ...>) for the job's proposal. Proposals that a
// policy cannot have are not compiled.
template <class Policy, class Run>
void with_proposal(const Job<Policy>& job, Run&& run) {
  const Proposal proposal = proposal_of(job);
  bool has_run = false;
  const auto run_if = [&](auto constant) {
    if constexpr (is_built(decltype(constant)::value)) {
      if (proposal == constant) run(constant), has_run = true;
    }
  };
  if constexpr (Policy::kFactor != Factor::kOwn)
    run_if(std::integral_constant<Proposal, Proposal::kUniform>{});
  if constexpr (Policy::kFactor == Factor::kWeight)
    run_if(std::integral_constant<Proposal, Proposal::kThinned>{});
  if constexpr (Policy::kFactor != Factor::kNone) {
    run_if(std::integral_constant<Proposal, Proposal::kAlias>{});
    run_if(std::integral_constant<Proposal, Proposal::kSums>{});
  }
  if constexpr (Policy::kSegment == Segment::kRange &&
                (Policy::kFactor != Factor::kNone || Policy::kSloped))
    run_if(std::integral_constant<Proposal, Proposal::kTimeline>{});
  if (!has_run) __builtin_trap();  // or the output would be left unwritten
}

// The candidates that a dart is aimed at.
struct Pool {
  Row row;
  // kSums: the sum of their factors. kTimeline: the share of the sum from their first that lies
  // past their last, or kLevel in a step that the slope does not apply to.
  double total;
  static constexpr double kLevel = -1;
};

// Outside this range a dart would overflow or lose its precision.
FW_INLINE bool is_in_scale(double x) {
  const uint64_t bits = bits_as<uint64_t>(x);  // which spares a GPU the fp64
  return bits > bits_as<uint64_t>(0x1p-900) && bits < bits_as<uint64_t>(0x1p900);
}

// Completes the pool of a step whose row is not empty. False if the step must be scanned.
template <Proposal kProposal, class Policy>
FW_INLINE bool measure(const Job<Policy>& job, const CursorOf<Policy>& c, int64_t group,
                       Pool& pool) {
  if constexpr (kProposal == Proposal::kSums) {
    return job.draws_classes() || is_in_scale(pool.total = job.table.total(group));
  } else if constexpr (kProposal == Proposal::kTimeline) {
    const auto timeline = job.timeline();
    if constexpr (Policy::kSloped) {
      Scope s = job.scope(c);
      if (timeline.slope != 0 && !job.policy.has_slope(s, c.walker))
        return pool.total = Pool::kLevel, !s.fault;
      if (s.fault || !is_finite(timeline.slope)) return false;
    }
    const double top = timeline.sums[pool.row.begin];
    // Far under the anchor, the walk's own weights may have underflowed, and the sums have lost the
    // factors.
    if (!(top > (Policy::kSloped && !Policy::kLogarithmic ? -300 : -kPreciseLog))) return false;
    pool.total = 0;
    if (pool.row.end() == job.graph.rowptr[c.walker.node + 1]) return true;
    pool.total = portable_exp(timeline.sum_from(pool.row.end(), pool.row.begin) - top);
    return pool.total < 0.999;
  }
  return true;
}

constexpr int kMostClasses = 32;

// A step's odds of drawing each of its node's classes: the class's factor for this walker, times
// the sum of its edges' own.
template <Proposal kProposal>
struct ClassOdds {
  double running[kMostClasses];

  // False if the step must be scanned, which depends on no draw.
  template <class Policy>
  FW_INLINE bool weigh(const Job<Policy>& job, const CursorOf<Policy>& c) {
    const Candidates& candidates = job.candidates;
    const Row groups = candidates.groups_of(c.walker.node);
    Scope s = job.scope(c);
    s.allowance = Scope::kAllowance;
    double sum = 0;
    Memo memo;
    for (int i = 0; i < groups.size; ++i) {
      const int64_t group = groups.begin + i;
      const double own = kProposal == Proposal::kUniform ? row_at(candidates.rowptr, group).size
                                                         : job.table.totals[group];
      if (own > 0) {
        const int64_t value =
            candidates.labels[candidates.node_groups ? candidates.group_rank[group] : i];
        sum += own * s.nonnegative(job.policy.class_factor(s, c.walker, value, memo));
        if (kProposal != Proposal::kUniform) s.must_scan |= !is_in_scale(own);
      }
      running[i] = sum;
    }
    return !s.fault && !s.must_scan && sum > 0x1p-500 && sum < 0x1p500;
  }

  template <class Policy>
  FW_INLINE Pool draw(const Job<Policy>& job, CursorOf<Policy>& c) const {
    const Row groups = job.candidates.groups_of(c.walker.node);
    const double target = c.random.uniform() * running[groups.size - 1];
    int64_t group = groups.begin;
    for (int i = 0; i + 1 < groups.size; ++i) group += running[i] <= target;
    return {row_at(job.candidates.rowptr, group),
            kProposal == Proposal::kSums ? job.table.totals[group] : 0};
  }
};

// Works out the odds and draws a class, for an engine with no room to keep the odds between trials.
template <Proposal kProposal, class Policy>
FW_INLINE bool draw_class(const Job<Policy>& job, CursorOf<Policy>& c, Pool& pool) {
  ClassOdds<kProposal> odds;
  return odds.weigh(job, c) && (pool = odds.draw(job, c), true);
}

struct Dart {
  double height;
  int64_t slot;
  uint32_t coin;
  int32_t dst;
};

FW_INLINE void aim(Dart& dart, Random& random, Row row) {
  const Product draw = random.below(row.size);
  dart.slot = row.begin + draw.high;
  dart.coin = draw.low >> 32;
}

template <class Policy>
FW_INLINE bool survives_thinning(const Job<Policy>& job, int32_t node, const Dart& dart) {
  return dart.coin * 0x1p-32 < factor_of(job, node, dart.slot) / job.table.summary[node].max;
}

// The state of one search of the block sums. It advances a read at a time, so that the CPU can
// interleave many searches.
template <Proposal kProposal>
struct Descent {
  Pool pool;
  double target;

  template <class Policy>
  FW_INLINE Bisection begin(const Job<Policy>& job, Random& random, Dart& dart) {
    if constexpr (kProposal == Proposal::kSums) {
      target = random.uniform() * pool.total;
      return {BlockSums::of(pool.row).begin, BlockSums::of(pool.row).size};
    } else {
      if (pool.total == Pool::kLevel) return aim(dart, random, pool.row), Bisection{dart.slot, 1};
      const double share = pool.total + (1 - random.uniform()) * (1 - pool.total);
      target = job.table.timeline[pool.row.begin] + portable_log(share);
      return {pool.row.begin, pool.row.size, job.slope < 0 ? 8 : INT64_MAX};
    }
  }

  template <class Policy>
  FW_INLINE bool ends_by(const Job<Policy>& job, int64_t at) const {
    if constexpr (kProposal == Proposal::kSums) {
      return target < job.table.sums.sums[at];
    } else {
      return job.timeline().sum_from(at + 1, pool.row.begin) < target;
    }
  }

  // The candidate under the target, or -1 if rounding or an edit of the weights left none.
  template <class Policy>
  FW_INLINE int64_t finish(const Job<Policy>& job, int32_t node, const Dart& dart,
                           int64_t at) const {
    if constexpr (kProposal == Proposal::kSums) {
      const Row edges = BlockSums::block(pool.row, at);
      double left = target - job.table.sums.before(pool.row, at);
      for (int64_t i = edges.begin; i < edges.end(); ++i)
        if ((left -= factor_of(job, node, i)) < 0) return i;
      return -1;
    } else if (pool.total == Pool::kLevel) {
      return !job.has_factor() || survives_thinning(job, node, dart) ? at : -1;
    } else {
      return job.timeline().weighs_nothing(at) ? -1 : at;
    }
  }
};

// The node that a dart in the body proposes, or kNoNode.
template <Proposal kProposal, class Policy>
FW_INLINE int32_t proposed_node(const Job<Policy>& job, int32_t node, const Dart& dart) {
  if constexpr (kProposal == Proposal::kAlias) return job.table.alias.node(dart.slot, dart.coin);
  if (descends(kProposal) && FW_UNLIKELY(dart.slot < 0)) return kNoNode;
  const int32_t dst = job.graph.confine(job.candidates.col[dart.slot]);
  if constexpr (kProposal == Proposal::kThinned)
    return dst | -static_cast<int32_t>(!survives_thinning(job, node, dart));
  return dst;
}

template <Proposal kProposal, class Policy>
FW_INLINE int64_t proposed_edge(const Job<Policy>& job, const Dart& dart) {
  return kProposal == Proposal::kAlias ? job.table.alias.edge(dart.slot, dart.coin) : dart.slot;
}

// Aims a dart at a pool of the node's candidates, all at once.
template <Proposal kProposal, class Policy>
FW_INLINE void propose(const Job<Policy>& job, Random& random, int32_t node, Pool pool,
                       Dart& dart) {
  if constexpr (descends(kProposal)) {
    Descent<kProposal> descent{pool};
    Bisection search = descent.begin(job, random, dart);
    while (!search.done()) search.narrow(descent.ends_by(job, search.probe()));
    dart.slot = descent.finish(job, node, dart, search.at);
  } else {
    aim(dart, random, pool.row);
  }
  dart.dst = proposed_node<kProposal>(job, node, dart);
}

// The width, in the body, of an edge of weight 1 (kUniform) or of the row's maximum weight.
template <Proposal kProposal>
FW_INLINE double edge_width(const Table& table, int32_t node, Row row) {
  constexpr bool kByWeight = kProposal == Proposal::kAlias || kProposal == Proposal::kSums;
  return 1 / (kByWeight ? greater(table.summary[node].relative_sum, 1.0) : row.size);
}

// The width of one edge of the walker's row.
template <Proposal kProposal, class Policy>
FW_INLINE double width_of(const Job<Policy>& job, int32_t node, Row row, int64_t edge) {
  const double width = edge_width<kProposal>(job.table, node, row);
  if (kProposal == Proposal::kUniform) return width;
  return width * (factor_of(job, node, edge) / job.table.summary[node].max);
}

// An upper limit on the total width of the edges to any one node.
template <Proposal kProposal, class Policy>
FW_INLINE double pair_width(const Job<Policy>& job, int32_t node, Row row) {
  return edge_width<kProposal>(job.table, node, row) *
         (kProposal == Proposal::kUniform ? job.graph.parallel(node)
                                          : job.table.summary[node].relative_pair);
}

}  // namespace flexiwalk
