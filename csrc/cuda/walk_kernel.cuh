// The paper's concurrent kernel (Park et al., EuroSys 2026, sections 5.2 and 5.3).
//
// Each thread carries one walker, fetched from a global counter, and runs eRJS trials by itself.
// After a few trials the warp votes, and serves each lane that needs eRVS with all 32 lanes.
// Every random number derives from the walk, so neither the grid nor the fetch order matters.
#pragma once

#include <stdio.h>

#include "cuda/cost_model.cuh"
#include "cuda/scan.cuh"
#include "cuda/trial.cuh"

namespace flexiwalk::cuda {

constexpr int kTrialsPerRound = 4;

// What the host works out from a job, to spare each step the fp64.
struct Settings {
  float cost_ratio;
  bool may_stop_or_restart;

  template <class Policy>
  static Settings of(const Job<Policy>& job) {
    return {static_cast<float>(lesser(job.request.cost_ratio, 1e30)),
            flexiwalk::may_stop_or_restart(job)};
  }
};

enum class Phase { kFresh, kTrials, kScan };

// What a lane keeps of its step from round to round. Shared memory limits the warps that a
// processor holds, so the pool is not kept but found again, while other lanes find theirs.
union Step {
  Plan plan;
  Row to_scan;
};

template <Proposal kProposal, class Policy>
__device__ __forceinline__ Phase plan_step(const Job<Policy>& job, Settings settings,
                                           CursorOf<Policy>& c, Row row, const ScaledLimits* by_age,
                                           Plan& plan) {
  const ScaledLimits limits = draw_up<kProposal>(job, c, row, by_age, plan);
  if (limits.top == 0) return meet_dead_end(job, c), Phase::kFresh;
  if (limits.unbounded) job.report.cells[kUnboundedSteps] = 1;
  if (limits.top == ScaledLimits::kOutOfScale) return Phase::kScan;
  plan.trials_left =
      trials_allowed<kProposal>(job, c.walker.node, row, plan, limits.mean, settings.cost_ratio);
  return plan.trials_left > 0 ? Phase::kTrials : Phase::kScan;
}

template <Proposal kProposal, class Policy>
__device__ __forceinline__ Phase run_trial(const Job<Policy>& job, CursorOf<Policy>& c, Pool pool,
                                           Plan& plan) {
  count(job.report, kTrials);
  Scope s = job.scope(c);
  int32_t dst;
  const int64_t taken = trial<kProposal>(job, s, c, pool, plan, dst);
  if (s.fault) return Phase::kScan;
  if (taken < 0) return --plan.trials_left > 0 ? Phase::kTrials : Phase::kScan;
  count(job.report, kRejectionSteps);
  take_edge(job, c, dst, taken);
  return Phase::kFresh;
}

// A whole row is read again from the cache, so that it takes no registers between trials.
template <Proposal kProposal, class Policy>
__device__ __forceinline__ Pool refreshed(const Job<Policy>& job, const CursorOf<Policy>& c,
                                          Pool pool) {
  if (Policy::kSegment != Segment::kNone) return pool;
  const int32_t node = c.walker.node;
  return {job.graph.row(node), kProposal == Proposal::kSums ? job.table.total(node) : 0};
}

// What a lane does by itself between two votes.
template <Proposal kProposal, class Policy>
__device__ __forceinline__ Phase run_round(const Job<Policy>& job, Settings settings,
                                           CursorOf<Policy>& c, Phase phase,
                                           const ScaledLimits* by_age, Step& step) {
  if (phase == Phase::kFresh && settings.may_stop_or_restart) {
    FW_COUNT(detours);
    if (stop_or_restart(job, c)) return Phase::kFresh;
  }
  bool faulty;
  const int64_t group = group_of(job, c);
  Pool pool{segment_of(job, c, group, faulty)};
  if (pool.row.size == 0) return meet_dead_end(job, c), Phase::kFresh;
  if (kProposal != Proposal::kUniform && job.table.state)
    faulty |= job.table.state[c.walker.node] != NodeState::kReady;
  if (faulty || !measure<kProposal>(job, c, group, pool)) {
    phase = Phase::kScan;
  } else if (phase == Phase::kFresh) {
    phase = plan_step<kProposal>(job, settings, c, pool.row, by_age, step.plan);
  }
#pragma unroll 1
  for (int i = 0; i < kTrialsPerRound && phase == Phase::kTrials; ++i)
    phase = run_trial<kProposal>(job, c, refreshed<kProposal>(job, c, pool), step.plan);
  if (phase == Phase::kScan) step.to_scan = refreshed<kProposal>(job, c, pool).row;
  return phase;
}

template <class Policy>
FW_DEVICE_CALL void write_limits(const Job<Policy>& job, int age, ScaledLimits& out) {
  CursorOf<Policy> c{};
  c.walker.prev = age - 1;
  const Limits limits = limits_of(job, c, {});
  out = scaled(limits, limits.top);
}

template <class Policy, Proposal kProposal>
__global__ void __launch_bounds__(kBlockThreads, 8)
    walk_kernel(const __grid_constant__ Job<Policy> job, const Settings settings) {
  const Request& request = job.request;
  __shared__ ScaledLimits limits_by_warp[kBlockThreads / kLanes][2];
  ScaledLimits* by_age = limits_by_warp[threadIdx.x / kLanes];
  if constexpr (Policy::kBoundsPerKernel) {
    if (lane() < 2) write_limits(job, lane(), by_age[lane()]);
    __syncwarp(kAllLanes);
  }

  using Cursor = CursorOf<Policy>;
  // A scan needs the registers, so a lane's own walker waits in shared memory unless it is large.
  constexpr bool kParks = sizeof(Cursor) <= 128;
  __shared__ Cursor parked[kParks ? kBlockThreads : 1];
  Cursor large;
  Cursor& c = (kParks ? parked[threadIdx.x] : large) = {};
  c.position = job.output.length;
  __shared__ Step steps[kBlockThreads];
  Step& step = steps[threadIdx.x];
  Phase phase = Phase::kFresh;
  while (true) {
    // A lane with no walk left stays in the loop, to help with the scans of the others.
    while (job.output.is_full(c) && c.walk < request.num_walks) {
      c.walk = fetch_add(job.report.cells + kNextWalk, 1);
      if (c.walk < request.num_walks) begin_walk(job, c, c.walk);
    }
    if (!__any_sync(kAllLanes, !job.output.is_full(c))) return;
    if (!job.output.is_full(c)) phase = run_round<kProposal>(job, settings, c, phase, by_age, step);
    unsigned waiting = __ballot_sync(kAllLanes, phase == Phase::kScan);
    if (phase == Phase::kScan) phase = Phase::kFresh;
    if (waiting) __syncwarp(kAllLanes);  // visits() reads what the leader has written
    for (; waiting; waiting &= waiting - 1) scan(job, c, step.to_scan, __ffs(waiting) - 1);
  }
}

// Runs after the walks when nobody waits for the report: for a preset, or in a captured graph.
template <class = void>
__global__ void assert_no_fault(const Request request, const Report report) {
  if (warp_index() != 0 || lane() != 0 || !report.cells[kFault]) return;
  const long long walk = report.cells[kFaultWalk], node = report.cells[kFaultNode];
  if (report.cells[kFault] == kBadStart) {
    const long long start = request.start.integer(walk);
    printf("flexiwalk: start[%lld] is %lld, which is not a node of the graph\n", walk, start);
  } else {
    printf("flexiwalk: the walk's code raised at node %lld in walk %lld\n", node, walk);
  }
  __trap();
}

}  // namespace flexiwalk::cuda
