// How a trial of eRJS picks the edge that it then tests: in proportion to the static factor.
#pragma once

#include <type_traits>

#include "core/job.h"

namespace flexiwalk {

enum class Proposal {
  kUniform,  // there is no such factor
  kAlias,    // through an alias table
  kSums,     // through the sums of blocks
  kThinned,  // a uniform edge survives with probability factor / row maximum, as in the paper
};

template <class Policy>
FW_INLINE Proposal proposal_of(const Job<Policy>& job) {
  if (Policy::kFactor == Factor::kNone) return Proposal::kUniform;
  if (Policy::kFactor == Factor::kWeight && !job.graph.weight.data) return Proposal::kUniform;
  if (job.table.alias.slots) return Proposal::kAlias;
  return job.table.sums.sums ? Proposal::kSums : Proposal::kThinned;
}

// Calls run(std::integral_constant<Proposal, ...>) for the job's proposal. Those that a policy
// cannot have are not compiled.
template <class Policy, class Run>
void with_proposal(const Job<Policy>& job, Run&& run) {
  const Proposal proposal = proposal_of(job);
  const auto run_if = [&](auto constant) {
    if (proposal == constant) run(constant);
  };
  if constexpr (Policy::kFactor != Factor::kOwn)
    run_if(std::integral_constant<Proposal, Proposal::kUniform>{});
  if constexpr (Policy::kFactor == Factor::kWeight)
    run_if(std::integral_constant<Proposal, Proposal::kThinned>{});
  if constexpr (Policy::kFactor != Factor::kNone) {
    run_if(std::integral_constant<Proposal, Proposal::kAlias>{});
    run_if(std::integral_constant<Proposal, Proposal::kSums>{});
  }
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

// A dart on its way down the block sums. It comes in pieces so that the CPU can interleave many.
struct Descent {
  Bisection block;
  double target;

  // Outside this range a target would overflow or lose its precision.
  static FW_INLINE bool suits(double total) { return total > 0x1p-900 && total < 0x1p900; }

  FW_INLINE void begin(Random& random, Row row, double total) {
    block = {BlockSums::of(row).begin, BlockSums::of(row).size};
    target = random.uniform() * total;
  }

  FW_INLINE void narrow(const BlockSums& sums) { block.narrow(target < sums.sums[block.probe()]); }

  // The candidate under the target, or -1 if rounding or an edit of the weights left none.
  template <class Policy>
  FW_INLINE int64_t finish(const Job<Policy>& job, int32_t node, Row row) const {
    const Row edges = BlockSums::block(row, block.at);
    double left = target - job.table.sums.before(row, block.at);
    for (int64_t i = edges.begin; i < edges.end(); ++i)
      if ((left -= job.factor(node, i)) < 0) return i;
    return -1;
  }
};

// The node that a dart in the body proposes, or kNoNode.
template <Proposal kProposal, class Policy>
FW_INLINE int32_t proposed_node(const Job<Policy>& job, int32_t node, const Dart& dart) {
  if constexpr (kProposal == Proposal::kAlias) return job.table.alias.node(dart.slot, dart.coin);
  if (kProposal == Proposal::kSums && FW_UNLIKELY(dart.slot < 0)) return kNoNode;
  const int32_t dst = job.graph.confine(job.candidates.col[dart.slot]);
  if constexpr (kProposal == Proposal::kThinned) {
    const double share = job.factor(node, dart.slot) / job.table.summary[node].max;
    return dst | -static_cast<int32_t>(!(dart.coin * 0x1p-32 < share));
  }
  return dst;
}

template <Proposal kProposal, class Policy>
FW_INLINE int64_t proposed_edge(const Job<Policy>& job, const Dart& dart) {
  return kProposal == Proposal::kAlias ? job.table.alias.edge(dart.slot, dart.coin) : dart.slot;
}

// Aims a dart at the body, all at once. `total` is read by kSums alone.
template <Proposal kProposal, class Policy>
FW_INLINE void propose(const Job<Policy>& job, Random& random, int32_t node, Row row, double total,
                       Dart& dart) {
  if constexpr (kProposal == Proposal::kSums) {
    Descent descent;
    descent.begin(random, row, total);
    while (!descent.block.done()) descent.narrow(job.table.sums);
    dart.slot = descent.finish(job, node, row);
  } else {
    aim(dart, random, row);
  }
  dart.dst = proposed_node<kProposal>(job, node, dart);
}

}  // namespace flexiwalk
