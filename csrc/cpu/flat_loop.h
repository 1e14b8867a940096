// The loop for steps within a label's group whose first proposal is always accepted, as in
// MetaPath. The walk's own code picks each group, which leaves vectors little to do, so lanes would
// be slower.
//
// A step has two dependent reads: the row's bounds, then one slot of the row. The walkers form two
// teams, half a step apart, so that each read is prefetched long before its use and the misses are
// issued at an even pace.
#pragma once

#include <utility>

#include "cpu/worker.h"

namespace flexiwalk::cpu {

template <class Policy, Proposal kProposal>
class FlatLoop : Worker<Policy> {
  using Base = Worker<Policy>;
  using Base::job;
  static constexpr int kTeam = 24;

  struct Slot {
    typename Base::Cursor cursor;
    int64_t group;
    Dart dart;
    bool alive = false, aimed = false, decides = false;
  };

 public:
  FlatLoop(const Job<Policy>& job, int64_t threads) : Base(job, threads, 2 * kTeam) {}

  void run() {
    const int size = (this->pace.walkers + 1) / 2;
    Slot teams[2][kTeam];
    for (auto& team : teams)
      for (int i = 0; i < size; ++i) {
        ++alive_;
        renew(team[i]);
      }
    Slot *aiming = teams[0], *landing = teams[1];
    const bool may_end_early = may_stop_or_restart(job);
    int64_t steps = 0;
    while (alive_ > 0 && !this->is_cancelled()) {
      for (int i = 0; i < size; ++i) {
        if (aiming[i].alive) take_aim(aiming[i], may_end_early);
        if (landing[i].aimed) steps += land(landing[i]);
      }
      std::swap(aiming, landing);
    }
    this->counts[kRejectionSteps] = this->counts[kTrials] = steps;
  }

 private:
  FW_COLD void renew(Slot& slot) {
    slot.alive = this->refill(slot.cursor);
    alive_ -= !slot.alive;
    if (slot.alive) slot.group = this->prefetch_row(slot.cursor);
  }

  FW_INLINE void after_step(Slot& slot) {
    if (FW_UNLIKELY(job.output.is_full(slot.cursor))) return renew(slot);
    slot.group = this->prefetch_row(slot.cursor);
  }

  // An acceptance usually reads the degree of the node that was drawn, so it waits for that to
  // load.
  FW_INLINE bool decide(Slot& slot) {
    slot.decides = false;
    take_edge(job, slot.cursor, slot.dart.dst, proposed_edge<kProposal>(job, slot.dart));
    after_step(slot);
    return slot.alive;
  }

  FW_INLINE void take_aim(Slot& slot, bool may_end_early) {
    auto& c = slot.cursor;
    if (Policy::kAccepts && slot.decides && !decide(slot)) return;
    if (may_end_early && stop_or_restart(job, c)) return after_step(slot);
    bool faulty;
    const Row row = segment_of(job, c, slot.group, faulty);
    if (FW_UNLIKELY(row.size == 0 || faulty ||
                    !this->template is_tabled<kProposal>(c.walker.node) ||
                    !(Policy::kBoundsPerKernel || limits_of(job, c, row).flat()))) {
      this->scan(c, row);
      return after_step(slot);
    }
    aim(slot.dart, c.random, row);
    this->template prefetch_slot<kProposal>(slot.dart.slot);
    slot.aimed = true;
  }

  FW_INLINE bool land(Slot& slot) {
    auto& c = slot.cursor;
    slot.aimed = false;
    const int32_t dst = proposed_node<kProposal>(job, c.walker.node, slot.dart);
    const bool moves = kProposal == Proposal::kUniform || dst != kNoNode;
    if (FW_UNLIKELY(!moves)) {
      meet_dead_end(job, c);
    } else if (Policy::kAccepts) {
      slot.dart.dst = dst;
      prefetch(job.graph.rowptr + dst), prefetch(job.graph.rowptr + dst + 1);
      return slot.decides = true;
    } else {
      take_edge(job, c, dst, proposed_edge<kProposal>(job, slot.dart));
    }
    after_step(slot);
    return moves;
  }

  int alive_ = 0;
};

}  // namespace flexiwalk::cpu
