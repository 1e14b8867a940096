// The paper's concurrent kernel (Park et al., EuroSys 2026, sections 5.2 and 5.3).
//
// Each thread carries one walker, fetched from a global counter, and runs eRJS trials by itself.
// After a few trials the warp votes, and serves each lane that needs eRVS with all 32 lanes.
// Every random number derives from the walk, so neither the grid nor the fetch order matters.
#pragma once

#include <stdio.h>

#include "core/cost_model.h"
#include "core/reservoir.h"
#include "cuda/warp.cuh"

namespace flexiwalk::cuda {

constexpr int kTrialsPerRound = 4;

__device__ __forceinline__ void count(const Request& request, Cell cell, int64_t amount = 1) {
  if (request.counts) fetch_add(request.report + cell, amount);
}

// What the trials of one step share. It lives in shared memory, to leave the registers to the
// trial.
struct Plan {
  Pool pool;
  Limits limits;
  Envelope envelope;
  int32_t failures;
};

enum class Phase { kFresh, kTrials, kScan };

template <Proposal kProposal, class Policy>
__device__ __forceinline__ Phase plan_step(const Job<Policy>& job, typename Job<Policy>::Cursor& c,
                                           Plan& plan) {
  if (job.interrupt(c)) return Phase::kFresh;
  bool faulty;
  const int64_t group = job.group(c);
  const Row row = plan.pool.row = job.row(c, group, faulty);
  if (row.size == 0) return job.dead_end(c), Phase::kFresh;
  if (kProposal != Proposal::kUniform && job.table.state)
    faulty |= job.table.state[c.walker.node] != NodeState::kReady;
  if (faulty || !measure<kProposal>(job, c, group, plan.pool)) return Phase::kScan;
  plan.limits = limits_of(job, c, row);
  if (plan.limits.top == 0) return job.dead_end(c), Phase::kFresh;
  if (!(plan.limits.top < kInfinity)) job.request.report[kUnboundedSteps] = 1;
  plan.envelope = envelope_of<kProposal, kCanFold<Policy>>(job, c, row, plan.limits);
  const bool tries = starts_with_trials<kProposal>(job, c, row, plan.limits, plan.envelope);
  plan.failures = tries ? 0 : failures_of_a_probe(job, row, plan.envelope);
  return plan.failures >= 0 ? Phase::kTrials : Phase::kScan;
}

template <Proposal kProposal, class Policy>
__device__ __forceinline__ Phase run_trial(const Job<Policy>& job, typename Job<Policy>::Cursor& c,
                                           Plan& plan) {
  count(job.request, kTrials);
  Scope s = job.scope(c);
  int32_t dst;
  const int64_t taken = trial<kProposal>(job, s, c, plan.pool, plan.limits, plan.envelope, dst);
  if (s.fault) return Phase::kScan;
  if (taken < 0)
    return may_retry(job.request, ++plan.failures, plan.pool.row.size) ? Phase::kTrials
                                                                       : Phase::kScan;
  count(job.request, kRejectionSteps);
  job.move(c, dst, taken);
  return Phase::kFresh;
}

// The whole warp scans the row of the walker in lane `leader`, and that lane takes the step.
template <class Policy>
__device__ __forceinline__ void scan(const Job<Policy>& job, typename Job<Policy>::Cursor& c,
                                     const Plan& plan, int leader) {
  const Graph& graph = job.graph;
  const Warp warp;
  const bool leads = warp.member == leader;
  Row row{};
  uint64_t seed = 0;
  if (leads) {
    row = plan.pool.row;
    seed = c.random.bits();
    count(job.request, kReservoirSteps);
    count(job.request, kScannedEdges, row.size);
  }
  row = broadcast(row, leader);
  Random random = Random::stream(broadcast(seed, leader), warp.member);
  const auto walker = broadcast(c.walker, leader);
  Scope s = job.scope(c);
  s.cell = broadcast(s.cell, leader);
  find_top_log(job, s, walker, row, warp);
  const auto is_near = [&](int32_t dst) {
    return walker.prev >= 0 && graph.find(graph.row(walker.prev), dst) >= 0;
  };

  Reservoir reservoir;
  Scale scale;
  do {
    reservoir = {};
#pragma unroll 1
    for (int64_t tile = row.begin; tile < row.end(); tile += kLanes) {
      const int64_t i = tile + warp.member;
      if (i < row.end()) reservoir.offer(i, scan_weight(job, s, walker, i, scale, is_near), random);
      // After the first tile, all lanes jump from the best key so far.
      if (tile == row.begin && row.size > kLanes) {
        const double best = warp.min(reservoir.key);
        if (best < reservoir.key) {
          reservoir = {best};
          reservoir.draw_jump(random);
        }
      }
    }
    if (__any_sync(kAllLanes, scale.stray != Scale::kNone)) scale.stray = warp.max(scale.stray);
  } while (scale.needs_another_pass());

  const double best = warp.min(reservoir.key);
  const unsigned winners = __ballot_sync(kAllLanes, reservoir.winner >= 0 && reservoir.key == best);
  const int64_t winner = winners ? broadcast(reservoir.winner, __ffs(winners) - 1) : -1;
  const int32_t fault = __any_sync(kAllLanes, s.fault) ? warp.max(s.fault) : 0;
  if (!leads) return;
  if (fault) return job.fail(c, fault);
  winner < 0 ? job.dead_end(c) : job.move(c, graph.confine(job.candidates.col[winner]), winner);
}

template <class Policy, Proposal kProposal>
__global__ void __launch_bounds__(kBlockThreads, 8)
    walk_kernel(const __grid_constant__ Job<Policy> job) {
  const Request& request = job.request;
  using Cursor = typename Job<Policy>::Cursor;
  // A scan needs the registers, so a lane's own walker waits in shared memory unless it is large.
  constexpr bool kParks = sizeof(Cursor) <= 128;
  __shared__ Cursor parked[kParks ? kBlockThreads : 1];
  Cursor large;
  Cursor& c = (kParks ? parked[threadIdx.x] : large) = {};
  c.position = request.length;
  __shared__ Plan plans[kBlockThreads];
  Plan& plan = plans[threadIdx.x];
  Phase phase = Phase::kFresh;
  while (true) {
    // A lane with no walk left stays in the loop, to help with the scans of the others.
    while (job.done(c) && c.walk < request.num_walks) {
      c.walk = fetch_add(request.report + kNextWalk, 1);
      if (c.walk < request.num_walks) job.begin(c, c.walk);
    }
    if (!__any_sync(kAllLanes, !job.done(c))) return;
    if (phase == Phase::kFresh && !job.done(c)) phase = plan_step<kProposal>(job, c, plan);
#pragma unroll 1
    for (int i = 0; i < kTrialsPerRound && phase == Phase::kTrials; ++i)
      phase = run_trial<kProposal>(job, c, plan);
    unsigned waiting = __ballot_sync(kAllLanes, phase == Phase::kScan);
    if (phase == Phase::kScan) phase = Phase::kFresh;
    if (waiting) __syncwarp(kAllLanes);  // visits() reads what the leader has written
    for (; waiting; waiting &= waiting - 1) scan(job, c, plan, __ffs(waiting) - 1);
  }
}

// Runs after the walks when nobody waits for the report. Only a start node can be at fault then.
template <class = void>
__global__ void assert_no_fault(const Request request) {
  if (warp_index() != 0 || lane() != 0 || !request.report[kFault]) return;
  const long long walk = request.report[kFaultWalk], node = request.start.integer(walk);
  printf("flexiwalk: start[%lld] is %lld, which is not a node of the graph\n", walk, node);
  __trap();
}

}  // namespace flexiwalk::cuda
