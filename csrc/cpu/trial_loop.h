// The general loop: the pieces of an eRJS trial, run in phases over many walkers.
//
// Memory latency is the cost of a step. Each phase prefetches what a walker needs next and puts it
// on another phase's list, without a branch wherever the outcome is a coin toss. A walker's draws
// depend on its own history alone, so the order of the lists never changes a walk.
//
//   fresh -> (retrying) -> (descending) -> landed -> probing -> searching -> weighing -> accepted
//   -> fresh
#pragma once

#include <type_traits>

#include "cpu/screening.h"
#include "cpu/search.h"
#include "cpu/worker.h"

namespace flexiwalk::cpu {

template <class Policy, Proposal kProposal>
class TrialLoop : Worker<Policy> {
  using Base = Worker<Policy>;
  using Base::counts;
  using Base::job;
  static constexpr int kSlots = 64;  // more would push the slots out of the first-level cache

  static constexpr bool kFolds = kCanFold<Policy>;
  static constexpr bool kConstantEnvelope =
      Policy::kBoundsPerKernel && !kFolds && kProposal != Proposal::kThinned;

  static constexpr bool kDescends = kProposal == Proposal::kSums;
  static constexpr bool kScreens = Policy::kScreens && kDescends;

  struct Nothing {};
  struct Descending {
    Descent<kProposal> descent;
    Bisection bisection;
    bool screened;
  };

  struct Slot : std::conditional_t<kDescends, Descending, Nothing> {
    typename Base::Cursor cursor;
    Row row;  // its `begin` holds the walker's group until the step is planned
    Dart dart;
    Envelope envelope;
    Search search;  // for dart.dst
    FilterProbe probe;
    int32_t failures;
    bool near;
    std::conditional_t<Policy::kBoundsPerKernel, const Limits*, Limits> limits;
  };

  // A phase copies the lists that it appends to into locals, which keeps their ends in registers.
  struct List {
    Slot **first, **last;

    FW_INLINE void add(Slot* slot, bool wanted = true) {
      *last = slot;
      last += wanted;
    }
    FW_INLINE Slot** begin() const { return first; }
    FW_INLINE Slot** end() const { return last; }
    FW_INLINE List drain() { return {first, std::exchange(last, first)}; }
  };

 public:
  TrialLoop(const Job<Policy>& job, int64_t threads, const KernelLimits& limits)
      : Base(job, threads, kSlots), kernel_limits_(limits) {
    if constexpr (kConstantEnvelope) {
      // What the cost model prefers for a row of one edge, it prefers for any row.
      for (const Limits& of_age : limits.by_age)
        always_trials_ &= starts_with_trials<kProposal>(
            job, {}, {0, 1}, of_age, envelope_of<kProposal, false>(job, {}, {}, of_age));
    }
    auto* storage = storage_;
    for (List* list : {&fresh_, &retrying_, &descending_, &landed_, &borrowing_, &probing_,
                       &searching_, &weighing_, &accepted_, &scanning_})
      list->first = list->last = *storage++;
  }

  void run() {
    alive_ = this->pace.walkers;
    for (int i = alive_ - 1; i >= 0; --i) {
      slots_[i].cursor.position = job.output.length;
      after_step(slots_ + i, fresh_);
    }
    while (alive_ > 0 && !this->is_cancelled()) {
      retry();
      if constexpr (kConstantEnvelope) {
        always_trials_ ? plan<false>() : plan<true>();
      } else {
        plan<true>();
      }
      if constexpr (kDescends) descend();
      search();
      land();
      if constexpr (kFolds) borrow();
      scan();
      accept();
      if constexpr (Policy::kAsksAdjacency) probe();
      weigh();
      accept();
    }
  }

 private:
  static FW_INLINE const Limits& limits(const Slot* slot) {
    if constexpr (Policy::kBoundsPerKernel) {
      return *slot->limits;
    } else {
      return slot->limits;
    }
  }

  // Keeps refill() out of the hot phases.
  FW_COLD bool renew(Slot* slot) { return this->refill(slot->cursor); }

  FW_INLINE void after_step(Slot* slot, List& fresh) {
    if (FW_UNLIKELY(job.output.is_full(slot->cursor)) && !renew(slot)) {
      --alive_;
      return;
    }
    slot->row.begin = this->prefetch_row(slot->cursor);
    if (kProposal == Proposal::kThinned || kProposal == Proposal::kSums ||
        (kFolds && job.table.summary))
      prefetch(job.table.summary + slot->cursor.walker.node);
    fresh.add(slot);
  }

  // Takes the fresh walkers, less those whose step a restart or a stop replaces.
  FW_INLINE List uninterrupted() {
    const List slots = fresh_.drain();
    if (!may_stop_or_restart(job)) return slots;
    List kept{stepping_, stepping_};
    for (Slot* slot : slots)
      stop_or_restart(job, slot->cursor) ? after_step(slot, fresh_) : kept.add(slot);
    return kept;
  }

  // Reads the row into the slot. False if the step must be scanned.
  FW_INLINE bool find_row(Slot* slot) {
    const auto& c = slot->cursor;
    const int64_t group = slot->row.begin;
    bool faulty;
    slot->row = segment_of(job, c, group, faulty);
    return slot->row.size > 0 && !faulty && (kScreens || ready_table(slot, group));
  }

  FW_INLINE bool ready_table(Slot* slot, int64_t group) {
    const auto& c = slot->cursor;
    if (!this->template is_tabled<kProposal>(c.walker.node)) return false;
    if (Policy::kOutliers == Outliers::kLinked && c.walker.prev >= 0 &&
        !this->template is_tabled<kProposal>(c.walker.prev))
      return false;
    if constexpr (kDescends) {
      slot->descent.pool.row = slot->row;
      return measure<kProposal>(job, c, group, slot->descent.pool);
    }
    return true;
  }

  // Reads the row, builds the envelope, asks the cost model, and throws the first dart.
  template <bool kAsksModel>
  void plan() {
    const List slots = uninterrupted();
    List landed = landed_;
    for (Slot* slot : slots) {
      if (FW_UNLIKELY(!find_row(slot))) {
        queue_scan(slot);
        continue;
      }
      const auto& c = slot->cursor;
      const Row row = slot->row;
      if constexpr (Policy::kBoundsPerKernel) {
        slot->limits = kernel_limits_.by_age + (c.walker.prev >= 0);
      } else {
        slot->limits = limits_of(job, c, row);
      }
      const Envelope envelope = envelope_of<kProposal, kFolds>(job, c, row, limits(slot));
      if constexpr (kFolds) slot->envelope = envelope;
      slot->failures = 0;
      if (FW_UNLIKELY(kAsksModel &&
                      !starts_with_trials<kProposal>(job, c, row, limits(slot), envelope)) &&
          (slot->failures = failures_of_a_probe(job, row, envelope)) < 0) {
        counts[kUnboundedSteps] += !(limits(slot).top < kInfinity);
        if (limits(slot).top == 0) slot->row.size = 0;
        queue_scan(slot);
      } else {
        throw_dart(slot, landed);
      }
    }
    counts[kTrials] += landed.last - landed_.last;
    landed_ = landed;
  }

  void retry() {
    List landed = landed_;
    for (Slot* slot : retrying_.drain()) {
      if (FW_UNLIKELY(!may_retry(job.request, ++slot->failures, slot->row.size))) {
        queue_scan(slot);
      } else {
        throw_dart(slot, landed);
      }
    }
    counts[kTrials] += landed.last - landed_.last;
    landed_ = landed;
  }

  FW_INLINE void throw_dart(Slot* slot, List& landed) {
    auto& c = slot->cursor;
    Dart& dart = slot->dart;
    dart.height = c.random.uniform() * (kFolds ? slot->envelope.near : limits(slot).top);
    if (kFolds && FW_UNLIKELY(dart.height >= slot->envelope.body)) {
      ++counts[kTrials];
      if constexpr (Policy::kOutliers != Outliers::kNone) return borrowing_.add(slot);
      if (dart.height < slot->envelope.back) {
        dart.dst = c.walker.prev;
        return queue_search(slot, slot->row);
      }
      aim(dart, c.random, job.graph.row(c.walker.prev));
      prefetch(job.graph.col + dart.slot);
      return borrowing_.add(slot);
    }
    if constexpr (kScreens) {
      dart.slot = screen(job, c, slot->row);
      slot->bisection = {0, 1};
      if ((slot->screened = dart.slot >= 0)) return landed.add(slot);
      if (dart.slot == kFactorFaults || !ready_table(slot, c.walker.node)) return queue_scan(slot);
    }
    Pool pool{slot->row};
    if constexpr (kDescends) pool = slot->descent.pool;
    if constexpr (Policy::kSegment == Segment::kClass) {
      if (job.draws_classes() && !draw_class<kProposal>(job, c, pool)) return queue_scan(slot);
    }
    if constexpr (kDescends) {
      slot->descent.pool = pool;
      slot->bisection = slot->descent.begin(job, c.random, dart);
    } else {
      aim(dart, c.random, pool.row);
      this->template prefetch_slot<kProposal>(dart.slot);
    }
    landed.add(slot);
  }

  // Takes the darts just thrown down their sums.
  void descend() {
    const auto fetch = [&](Slot* slot) {
      return prefetch(job.table.sums.sums + slot->bisection.probe()), !slot->bisection.done();
    };
    const auto visit = [&](Slot* slot) {
      Bisection& b = slot->bisection;
      return b.narrow(slot->descent.ends_by(job, b.probe())), fetch(slot);
    };
    const List thrown = landed_.drain();
    List landed = landed_, descending = descending_;
    const auto sort_out = [&](const List& slots, const auto& goes_on) {
      for (Slot* slot : slots) {
        const bool open = goes_on(slot);
        descending.add(slot, open), landed.add(slot, !open);
      }
    };
    sort_out(thrown, fetch);
    // A round of a few darts would wait for memory, so those in long rows go on with the next lot.
    do sort_out(descending.drain(), visit);
    while (4 * (descending.last - descending.first) > alive_);
    landed_ = landed, descending_ = descending;
    for (Slot* slot : landed_) {
      if (kScreens && slot->screened) continue;
      this->prefetch_block(BlockSums::block(slot->descent.pool.row, slot->bisection.at));
    }
    for (Slot* slot : landed_) {
      if (kScreens && slot->screened) continue;
      slot->dart.slot =
          slot->descent.finish(job, slot->cursor.walker.node, slot->dart, slot->bisection.at);
    }
  }

  // Reads the proposed node. The bounds decide most darts here.
  void land() {
    List accepted = accepted_, retrying = retrying_;
    List open = Policy::kAsksAdjacency ? probing_ : weighing_;
    for (Slot* slot : landed_.drain()) {
      const auto& walker = slot->cursor.walker;
      Dart& dart = slot->dart;
      dart.dst = proposed_node<kProposal>(job, walker.node, dart);
      Verdict verdict = judge_unplaced(limits(slot), dart.height);
      if (Policy::kAsksReturn || Policy::kAsksAdjacency) {
        if (FW_UNLIKELY(dart.dst == walker.prev)) {
          verdict = judge(limits(slot), kBack, dart.height);
          if (Policy::kAsksAdjacency && verdict.open() && dart.dst != kNoNode) {
            queue_search(slot, job.graph.row(dart.dst));
            continue;
          }
        }
      }
      if (kProposal != Proposal::kUniform) {
        verdict.accept &= dart.dst != kNoNode;
        verdict.reject |= dart.dst == kNoNode;
      }
      accepted.add(slot, verdict.accept);
      retrying.add(slot, verdict.reject);
      open.add(slot, verdict.open());
    }
    accepted_ = accepted;
    retrying_ = retrying;
    if (Policy::kSplits && Policy::kAsksAdjacency && kProposal == Proposal::kAlias &&
        job.table.alias.other_offset && job.graph.weight.data) {
      for (Slot* slot : List{probing_.last, open.last})  // the rest may read the weight again
        prefetch(job.graph.weight.address(proposed_edge<kProposal>(job, slot->dart)));
    }
    if constexpr (Policy::kAsksAdjacency) {
      for (Slot* slot : List{probing_.last, open.last}) {
        const int32_t prev = slot->cursor.walker.prev;
        prepare_probe(slot, prev < 0 ? Row{0, 0} : job.graph.row(prev));
      }
      probing_ = open;
    } else {
      weighing_ = open;
    }
  }

  // Reads the node that a dart in the near region took from the previous node's row. Darts in
  // the region of core/outliers.h are settled here at once.
  void borrow() {
    for (Slot* slot : borrowing_.drain()) {
      if constexpr (Policy::kOutliers != Outliers::kNone) {
        Scope s = job.scope(slot->cursor);
        const double body = slot->envelope.body, height = slot->dart.height - body;
        conclude(slot, s,
                 settle_region<kProposal>(job, s, slot->cursor, slot->row, body, height,
                                          slot->dart.dst));
        continue;
      }
      slot->dart.dst = proposed_neighbour(job.graph, slot->cursor.walker.prev, slot->dart);
      if (slot->dart.dst == kNoNode) {
        retrying_.add(slot);
      } else {
        prepare_probe(slot, slot->row);
        probing_.add(slot);
      }
    }
  }

  FW_INLINE void prepare_probe(Slot* slot, Row haystack) {
    slot->search.row = haystack;
    if (!job.graph.filter) return;
    slot->probe = filter_probe(haystack, slot->dart.dst);
    prefetch(job.graph.filter + slot->probe.word);
  }

  // A node that the filter denies is far. For a dart above the body, that is a rejection too.
  void probe() {
    const uint64_t* filter = job.graph.filter;
    List accepted = accepted_, retrying = retrying_, weighing = weighing_, searching = searching_;
    for (Slot* slot : probing_.drain()) {
      const bool absent = filter && !slot->probe.may_hold(filter);
      const Verdict verdict = judge(limits(slot), kFar, slot->dart.height);
      slot->near = false;
      accepted.add(slot, absent & verdict.accept);
      retrying.add(slot, absent & verdict.reject);
      weighing.add(slot, absent & verdict.open());
      searching.add(slot, !absent);
    }
    for (Slot* slot : List{searching_.last, searching.last})
      slot->search.begin(job.graph, slot->dart.dst);
    accepted_ = accepted;
    retrying_ = retrying;
    weighing_ = weighing;
    searching_ = searching;
  }

  FW_INLINE void queue_search(Slot* slot, Row row) {
    slot->search.row = row;
    slot->search.begin(job.graph, slot->dart.dst);
    searching_.add(slot);
  }

  void search() {
    for (Slot* slot : searching_.drain()) {
      int64_t edge;
      slot->search.visit(job.graph, slot->dart.dst, edge) ? finish_search(slot, edge)
                                                          : searching_.add(slot);
    }
  }

  // Ends a trial outside the body, which has found an edge or -1.
  FW_INLINE void conclude(Slot* slot, const Scope& s, int64_t edge) {
    if (FW_UNLIKELY(s.fault)) return queue_scan(slot);
    if (edge < 0) return retrying_.add(slot);
    ++counts[kRejectionSteps];
    take_edge(job, slot->cursor, slot->dart.dst, edge);
    after_step(slot, fresh_);
  }

  FW_INLINE void finish_search(Slot* slot, int64_t edge) {
    Dart& dart = slot->dart;
    const bool found = edge >= 0;
    if (kFolds && dart.height >= slot->envelope.body) {
      auto& c = slot->cursor;
      Scope s = job.scope(c);
      return conclude(slot, s,
                      settle_outlier<kProposal>(job, s, c, slot->row, limits(slot), slot->envelope,
                                                dart, edge));
    }
    slot->near = found;
    const Kind kind = dart.dst == slot->cursor.walker.prev ? kBack : found ? kNear : kFar;
    const Verdict verdict = judge(limits(slot), kind, dart.height);
    accepted_.add(slot, verdict.accept);
    retrying_.add(slot, verdict.reject);
    weighing_.add(slot, verdict.open());
  }

  // Runs the walk's own code for the darts that the bounds left open.
  void weigh() {
    List accepted = accepted_, retrying = retrying_;
    for (Slot* slot : weighing_.drain()) {
      auto& c = slot->cursor;
      Scope s = job.scope(c);
      const bool under = under_weight<kProposal>(job, s, c, slot->row, slot->dart,
                                                 Policy::kAsksAdjacency && slot->near);
      if (FW_UNLIKELY(s.fault)) {
        queue_scan(slot);
        continue;
      }
      accepted.add(slot, under);
      retrying.add(slot, !under);
    }
    accepted_ = accepted;
    retrying_ = retrying;
  }

  void accept() {
    const List slots = accepted_.drain();
    counts[kRejectionSteps] += slots.last - slots.first;
    List fresh = fresh_;
    for (Slot* slot : slots) {
      take_edge(job, slot->cursor, slot->dart.dst, proposed_edge<kProposal>(job, slot->dart));
      after_step(slot, fresh);
    }
    fresh_ = fresh;
  }

  FW_INLINE void queue_scan(Slot* slot) {
    prefetch(job.candidates.col + slot->row.begin);
    if (job.graph.weight.data) prefetch(job.graph.weight.address(slot->row.begin));
    scanning_.add(slot);
  }

  void scan() {
    for (Slot* slot : scanning_.drain()) {
      Base::scan(slot->cursor, slot->row);
      after_step(slot, fresh_);
    }
  }

  const KernelLimits kernel_limits_;
  bool always_trials_ = true;
  int alive_ = 0;
  List fresh_, retrying_, descending_, landed_, borrowing_, probing_, searching_, weighing_,
      accepted_, scanning_;
  Slot* storage_[10][kSlots + 1];  // an unwanted slot is written one past a list's end
  Slot* stepping_[kSlots + 1];
  Slot slots_[kSlots];
};

}  // namespace flexiwalk::cpu
