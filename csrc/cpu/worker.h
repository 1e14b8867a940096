// What one thread of the CPU engine needs whichever loop it runs: its share of the walks, its
// counters, and the serial reservoir scan.
#pragma once

#include "core/reservoir.h"
#include "cpu/cost_model.h"
#include "cpu/filler.h"
#include "cpu/prefetch.h"

namespace flexiwalk::cpu {

// How many walks a thread runs at once, and how many it claims at a time.
struct Pace {
  int64_t walkers, claim;

  Pace(const Request& request, int32_t length, int64_t threads, int capacity) {
    const int64_t share = (request.num_walks - 1) / threads + 1, waves = (share - 1) / capacity + 1;
    if (waves > 4) {
      walkers = capacity;
      claim = lesser(64 + 2048 / (length + int64_t{1}), share / 4);
    } else {
      // Walks that begin together end together. So a small share is cut into equal waves, or the
      // first thread to end one could take all that is left.
      claim = (share - 1) / (4 * waves) + 1;
      walkers = lesser(4 * claim, request.num_walks);
    }
  }
};

template <class Policy>
class Worker {
 public:
  using Cursor = CursorOf<Policy>;

  // The loop has room for `capacity` walkers, a multiple of 4.
  Worker(const Job<Policy>& job, int64_t threads, int capacity)
      : job(tallying_to(job, counts + kSpentInLoops)),
        pace(job.request, job.output.length, threads, capacity) {}

  ~Worker() {
    for (int cell = kRejectionSteps; cell < kNextWalk; ++cell)
      if (counts[cell]) __atomic_fetch_add(job.report.cells + cell, counts[cell], __ATOMIC_RELAXED);
  }

  // To be asked in each round of a loop.
  FW_INLINE bool is_cancelled() { return cancellation_.is_due(Cancellation::kWorkOfARound); }

  // Puts the next walk with a step to take into the cursor. False when none is left.
  FW_INLINE bool refill(Cursor& c) {
    do {
      if (next_ == claimed_end_ && !claim()) return false;
      begin_walk(job, c, next_++);
    } while (job.output.is_full(c));
    return true;
  }

  // The offsets of a small graph stay in the cache, where a prefetch costs more than it saves.
  FW_INLINE bool are_rows_cached() const { return job.graph.num_nodes < 1 << 15; }

  // Starts loading the row bounds of the walker's next step, and returns its group.
  FW_INLINE int64_t prefetch_row(const Cursor& c) const {
    const int64_t group = group_of(job, c);
    const int64_t* bounds = job.candidates.rowptr + greater<int64_t>(group, 0);
    if (job.draws_classes()) {
      const int64_t first = group * job.candidates.num_labels;
      if (!job.candidates.node_groups) prefetch(job.candidates.rowptr + first);
      if (!job.candidates.node_groups && job.table.totals) prefetch(job.table.totals + first);
      bounds = job.graph.rowptr + group;
    }
    prefetch(bounds);
    prefetch(bounds + 1);
    if (Policy::kFactor == Factor::kOwn) prefetch(job.table.state + c.walker.node);
    return group;
  }

  // Fills the node's part of the table if no walker has been there. False if it has no such part.
  template <Proposal kProposal>
  FW_INLINE bool is_tabled(int32_t node) {
    if (kProposal == Proposal::kUniform || !job.table.state) return true;
    return Filler::state(job.table, node) == NodeState::kReady || fill(node);
  }

  template <Proposal kProposal>
  FW_INLINE void prefetch_slot(int64_t slot) const {
    if constexpr (kProposal == Proposal::kAlias) {
      prefetch_alias(job.table.alias, slot);
    } else {
      prefetch(job.candidates.col + slot);
      if constexpr (kProposal == Proposal::kThinned) prefetch(job.graph.weight.address(slot));
    }
  }

  FW_INLINE void prefetch_block(Row block) const {
    const Graph& graph = job.graph;
    const Array& first_read = job.candidates.segmented() ? job.candidates.origin
                              : graph.weight_by_id       ? graph.id
                                                         : graph.weight;
    for (const int64_t end : {block.begin, block.end() - 1}) {
      prefetch(job.candidates.col + end);
      if (first_read.data) prefetch(first_read.address(end));
    }
  }

  // Finishes a step with eRVS.
  FW_COLD void scan(Cursor& c, Row row) {
    if (row.size == 0) return meet_dead_end(job, c);
    ++counts[kReservoirSteps];
    counts[kScannedEdges] += row.size;
    const Graph& graph = job.graph;
    const auto walker = c.walker;
    const Row previous = walker.prev < 0 ? Row{0, 0} : graph.row(walker.prev);
    // Two sorted rows of like size are cheaper to merge than to search.
    const bool merges = !job.candidates.segmented() && previous.size < 4 * row.size;
    Scope s = job.scope(c);
    find_top_log(job, s, walker, row, Solo{});
    Random random = c.random;
    Reservoir reservoir;
    Scale scale;
    do {
      reservoir = {};
      int64_t merged = previous.begin;
      const auto is_near = [&](int32_t dst) {
        if (!merges) return graph.find(previous, dst) >= 0;
        while (merged < previous.end() && graph.col[merged] < dst) ++merged;
        return graph.holds_at(previous, merged, dst);
      };
      for (int64_t i = row.begin; i < row.end() && !s.fault;) {
        const int64_t end = lesser(i + Cancellation::kWorkOfARound, row.end());
        if (cancellation_.is_due(end - i)) return job.output.pad(c);
        for (; i < end && !s.fault; ++i)
          reservoir.offer(i, scan_weight(job, s, walker, i, scale, is_near), random);
      }
    } while (scale.needs_another_pass());
    c.random = random;
    if (s.fault) return fail(job, c, s.fault);
    if (reservoir.winner < 0) return meet_dead_end(job, c);
    take_edge(job, c, graph.confine(job.candidates.col[reservoir.winner]), reservoir.winner);
  }

  const Job<Policy> job;  // a copy, which stores to the output cannot alias
  const Pace pace;
  int64_t counts[kCells] = {};

 private:
  static Job<Policy> tallying_to(Job<Policy> job, int64_t* tally) {
    job.report.tally = tally;
    return job;
  }

  FW_COLD bool fill(int32_t node) {
    if (job.request.sampler == Sampler::kReservoir) return false;
    while (Filler::is_unfilled(Filler::state(job.table, node)) && !cancellation_.is_due(1))
      filler_.fill(job, node, cancellation_);
    return Filler::state(job.table, node) == NodeState::kReady;
  }

  FW_COLD bool claim() {
    int64_t* report = job.report.cells;
    if (__atomic_load_n(report + kFault, __ATOMIC_RELAXED)) return false;
    const int64_t first = __atomic_fetch_add(report + kNextWalk, pace.claim, __ATOMIC_RELAXED);
    if (first >= job.request.num_walks) return false;
    next_ = first;
    claimed_end_ = lesser(first + pace.claim, job.request.num_walks);
    return true;
  }

  Filler filler_;
  Cancellation cancellation_{job.report};
  int64_t next_ = 0, claimed_end_ = 0;
};

}  // namespace flexiwalk::cpu
