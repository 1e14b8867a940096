// The loop for steps within a range of a sorted row, as in a temporal walk.
//
// Steps differ in how many cache misses they have. So walkers take turns, and each goes on until it
// must wait for a line. That also spreads the prefetches evenly, which a burst would overflow.
#pragma once

#include "cpu/later_edges.h"
#include "cpu/timeline_search.h"
#include "cpu/worker.h"

namespace flexiwalk::cpu {

template <class Policy, Proposal kProposal>
class RangeLoop : Worker<Policy> {
  using Base = Worker<Policy>;
  using Base::job;
  using Key = typename Policy::Key;
  static constexpr int kSlots = 16;
  static constexpr bool kDescends = kProposal == Proposal::kTimeline;

  // What a walker waits to do, in the order of a step.
  enum Stage { kFindRow, kFindBegin, kFindEnd, kThrow, kDescend, kLand, kTest, kNothing };

  struct Slot {
    typename Base::Cursor cursor;
    Stage stage;
    int32_t failures;
    Row row;
    KeyRange range;
    LaterEdges::Entry later{0, -1};  // of the edge last taken
    Dart dart;
    int64_t key;    // of the dart's edge
    Limits limits;  // unless every first dart is accepted
    Descent<kProposal> descent;
    KeySearch<Key> key_search;
    TimelineSearch<Key> sum_search;
  };

 public:
  RangeLoop(const Job<Policy>& job, int64_t threads, LaterEdges later)
      : Base(job, threads, kSlots),
        later_(later),
        keys_(job.candidates.key),
        of_all_{keys_[job.graph.num_edges], keys_[job.graph.num_edges + 1]},
        may_end_early_(may_stop_or_restart(job)) {}

  void run() {
    Slot slots[kSlots];
    const int count = alive_ = this->pace.walkers;
    for (int i = 0; i < count; ++i) slots[i].stage = renew(slots[i]);
    while (alive_ > 0 && !this->is_cancelled())
      for (int i = 0; i < count; ++i) slots[i].stage = take_turn(slots[i]);
  }

 private:
  // Each part of a step returns the next, having prefetched what that reads. Where that was at hand
  // already, it sets `goes_on`.
  FW_INLINE Stage take_turn(Slot& slot) {
    Stage stage = slot.stage;
    bool goes_on = true;
    const auto is_due = [&](Stage part) { return stage == part && std::exchange(goes_on, false); };
    if constexpr (kDescends) {
      if (is_due(kThrow)) stage = throw_at_sums(slot, goes_on);
      if (is_due(kDescend)) stage = descend(slot, goes_on);
    }
    if (is_due(kLand)) stage = land(slot, goes_on);
    if constexpr (!Policy::kFlat) {
      if (is_due(kTest)) stage = test(slot, goes_on);
    }
    bool has_begin = false, has_end = false;
    if (is_due(kFindRow)) stage = find_row(slot, has_begin);
    if (is_due(kFindBegin)) has_begin = !slot.key_search.visit(keys_);
    if (has_begin) stage = kFindEnd, has_end = !begin_to_find_end(slot);
    if (is_due(kFindEnd)) has_end = !slot.key_search.visit(keys_);
    return has_end ? aim_at_segment(slot) : stage;
  }

  FW_COLD Stage renew(Slot& slot) {
    if (!this->refill(slot.cursor)) return --alive_, kNothing;
    // Such walks often end early, so that padding their rows is much of the work.
    const Array out = job.output.array();
    const int64_t width = job.output.length + int64_t{1}, ahead = (slot.cursor.walk + 2) * width;
    for (int64_t i = 0; i < lesser<int64_t>(width, 128); i += job.output.wide ? 8 : 16)
      prefetch(out.address(ahead + i));
    return this->prefetch_row(slot.cursor), kFindRow;
  }

  FW_INLINE Stage after_step(Slot& slot) {
    if (FW_UNLIKELY(job.output.is_full(slot.cursor))) return renew(slot);
    return this->prefetch_row(slot.cursor), kFindRow;
  }

  FW_INLINE Stage scan(Slot& slot) { return Base::scan(slot.cursor, slot.row), after_step(slot); }

  FW_INLINE Stage find_row(Slot& slot, bool& has_begin) {
    auto& c = slot.cursor;
    if (may_end_early_ && stop_or_restart(job, c)) return after_step(slot);
    bool faulty;
    slot.row = job.graph.row(c.walker.node), slot.range = key_range_of(job, c, faulty);
    if (FW_UNLIKELY(faulty)) return scan(slot);
    has_begin =
        later_.finds(slot.later, c.walker.node, slot.row, slot.range.lo, slot.key_search.found) ||
        !slot.key_search.begin(keys_, slot.row, slot.range.lo, of_all_);
    return kFindBegin;
  }

  // Returns whether that needs a visit.
  FW_INLINE bool begin_to_find_end(Slot& slot) {
    slot.row = {slot.key_search.found, slot.row.end() - slot.key_search.found};
    if (slot.range.hi >= of_all_.hi) return slot.key_search.found = slot.row.end(), false;
    const KeyRange ends{lesser(greater(of_all_.lo, slot.range.lo), of_all_.hi), of_all_.hi};
    return slot.key_search.begin(keys_, slot.row, slot.range.hi + 1, ends);
  }

  // Asks the cost model. False if the step is a scan.
  FW_INLINE bool plans_trials(Slot& slot) {
    const Limits limits = limits_of(job, slot.cursor, slot.row);
    slot.failures = 0;
    if constexpr (Policy::kFlat) return limits.flat() && job.request.sampler != Sampler::kReservoir;
    slot.limits = limits;
    const Envelope envelope{limits.top, limits.top, limits.top};
    if (starts_with_trials<kProposal>(job, slot.cursor, slot.row, limits, envelope)) return true;
    if ((slot.failures = failures_of_a_probe(job, slot.row, envelope)) >= 0) return true;
    this->counts[kUnboundedSteps] += !(limits.top < kInfinity);
    return false;
  }

  FW_INLINE Stage aim_at_segment(Slot& slot) {
    const Row row = {slot.row.begin, slot.row.size = slot.key_search.found - slot.row.begin};
    if (FW_UNLIKELY(row.size == 0)) return scan(slot);
    slot.failures = -1;
    if constexpr (kDescends) {
      TimelineSearch<Key>::fetch(job.timeline(), row.begin);
      prefetch(job.table.state + slot.cursor.walker.node);
      if (job.timeline().falls()) fetch_edge(row.begin);
      return kThrow;
    }
    return FW_UNLIKELY(!plans_trials(slot)) ? scan(slot) : throw_evenly(slot);
  }

  FW_INLINE Stage throw_evenly(Slot& slot) {
    aim(slot.dart, slot.cursor.random, slot.row);
    return fetch_edge(slot.dart.slot), kLand;
  }

  FW_INLINE Stage retry(Slot& slot) {
    if (!may_retry(job.request, ++slot.failures, slot.row.size)) return scan(slot);
    return kDescends ? kThrow : throw_evenly(slot);
  }

  FW_INLINE void fetch_edge(int64_t candidate) const {
    if (later_) return prefetch(&later_[candidate]);
    prefetch(job.candidates.col + candidate), prefetch(keys_ + candidate);
  }

  FW_INLINE Stage throw_at_sums(Slot& slot, bool& goes_on) {
    auto& c = slot.cursor;
    Pool& pool = slot.descent.pool;
    if (slot.failures < 0) {  // the step's first dart
      pool.row = slot.row;
      if (FW_UNLIKELY(!this->template is_tabled<kProposal>(c.walker.node) ||
                      !measure<kProposal>(job, c, c.walker.node, pool) || !plans_trials(slot)))
        return scan(slot);
    }
    const Bisection span = slot.descent.begin(job, c.random, slot.dart);
    if (pool.total == Pool::kLevel) return descended(slot, span.at, goes_on);
    slot.sum_search.begin(job.timeline(), slot.row, slot.descent.target);
    return goes_on = job.timeline().falls(), kDescend;
  }

  FW_INLINE Stage descend(Slot& slot, bool& goes_on) {
    if (slot.sum_search.visit(job.timeline())) return kDescend;
    return descended(slot, slot.sum_search.found, goes_on);
  }

  FW_INLINE Stage descended(Slot& slot, int64_t candidate, bool& goes_on) {
    slot.dart.slot = candidate;
    goes_on = job.timeline().falls() && candidate >> 2 == slot.row.begin >> 2;
    if (!goes_on) fetch_edge(candidate);
    return kLand;
  }

  FW_INLINE Stage land(Slot& slot, bool& goes_on) {
    auto& c = slot.cursor;
    Dart& dart = slot.dart;
    ++this->counts[kTrials];
    if constexpr (kDescends) {
      dart.slot = slot.descent.finish(job, c.walker.node, dart, dart.slot);
      if (FW_UNLIKELY(dart.slot < 0)) return retry(slot);
    }
    if (later_) {
      slot.later = later_[dart.slot];
      slot.key = slot.later.key, dart.dst = job.graph.confine(slot.later.dst);
    } else {
      slot.key = keys_[dart.slot], dart.dst = proposed_node<kProposal>(job, c.walker.node, dart);
    }
    if constexpr (Policy::kFlat) return accept(slot, goes_on);
    dart.height = c.random.uniform() * slot.limits.top;
    const Verdict verdict = dart.dst == c.walker.prev ? judge(slot.limits, kBack, dart.height)
                                                      : judge_unplaced(slot.limits, dart.height);
    if (!verdict.open()) return verdict.accept ? accept(slot, goes_on) : retry(slot);
    if (Policy::kAsksAdjacency && c.walker.prev >= 0 && job.graph.filter)
      prefetch(job.graph.filter + filter_probe(job.graph.row(c.walker.prev), dart.dst).word);
    if (Policy::kReadsEdge) prefetch(job.candidates.origin.address(dart.slot));
    return prefetch(keys_ + dart.slot), kTest;
  }

  // Runs the walk's own code for a dart that the bounds left open.
  FW_INLINE Stage test(Slot& slot, bool& goes_on) {
    const auto& c = slot.cursor;
    const bool near = Policy::kAsksAdjacency && c.walker.prev >= 0 &&
                      job.graph.find(job.graph.row(c.walker.prev), slot.dart.dst) >= 0;
    Scope s = job.scope(c);
    const bool under = under_weight<kProposal>(job, s, c, slot.row, slot.dart, near);
    if (FW_UNLIKELY(s.fault)) return scan(slot);
    return under ? accept(slot, goes_on) : retry(slot);
  }

  FW_INLINE Stage accept(Slot& slot, bool& goes_on) {
    ++this->counts[kRejectionSteps];
    take_edge(job, slot.cursor, slot.dart.dst, slot.dart.slot, &slot.key);
    goes_on = Base::are_rows_cached();
    return after_step(slot);
  }

  const LaterEdges later_;
  const int64_t* const keys_;
  const KeyRange of_all_;
  const bool may_end_early_;
  int alive_ = 0;
};

}  // namespace flexiwalk::cpu
