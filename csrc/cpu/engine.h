// The CPU engine: picks the loop that fits a job, and runs one on each thread.
// The choice depends on the walk, the graph and the options, never on the batch or the threads.
#pragma once

#include "cpu/flat_loop.h"
#include "cpu/lane_loop.h"
#include "cpu/range_loop.h"
#include "cpu/trial_loop.h"

namespace flexiwalk::cpu {

template <class Policy>
KernelLimits kernel_limits(const Job<Policy>& job) {
  KernelLimits limits{};
  if constexpr (Policy::kBoundsPerKernel) {
    CursorOf<Policy> c{};
    for (int age : {0, 1}) {
      c.walker.prev = age - 1;
      limits.by_age[age] = limits_of(job, c, {});
    }
  }
  return limits;
}

// Called by each of `threads` threads. They share the walks through the report's counter.
template <class Policy>
void run_thread(const Job<Policy>& job, const Vectors& vectors, int64_t threads) {
  const KernelLimits limits = kernel_limits(job);
  with_proposal(job, [&](auto proposal) {
    if constexpr (kRunsInLanes<Policy, proposal>) {
      if constexpr (Policy::kSegment == Segment::kLabel && Policy::kFlat) {
        if (planning_of<proposal>(job, limits) == Planning::kNone)
          return FlatLoop<Policy, proposal>(job, threads).run();
      }
      run_lanes<Policy, proposal>(job, limits, vectors, threads);
    } else if constexpr (proposal == Proposal::kTimeline) {
      RangeLoop<Policy, proposal>(job, threads, vectors.later_edges).run();
    } else {
      if constexpr (Policy::kSegment == Segment::kRange && proposal == Proposal::kUniform) {
        if (job.ordered())
          return RangeLoop<Policy, proposal>(job, threads, vectors.later_edges).run();
      }
      TrialLoop<Policy, proposal>(job, threads, limits).run();
    }
  });
}

}  // namespace flexiwalk::cpu
