// eRVS (core/reservoir.h) by a warp: each lane has a reservoir for every 32nd edge of the row.
#pragma once

#include "core/reservoir.h"
#include "cuda/warp.cuh"

namespace flexiwalk::cuda {

__device__ __forceinline__ void count(const Report& report, Cell cell, int64_t amount = 1) {
  if (report.counts) fetch_add(report.cells + cell, amount);
}

// The whole warp scans the row of the walker in lane `leader`, and that lane takes the step.
template <class Policy>
__device__ __forceinline__ void scan(const Job<Policy>& job, CursorOf<Policy>& c,
                                     const Row& own_row, int leader) {
  FW_COUNT(detours);
  const Graph& graph = job.graph;
  const Warp warp;
  const bool leads = warp.member == leader;
  Row row{};
  uint64_t seed = 0;
  if (leads) {
    row = own_row;
    seed = c.random.bits();
    count(job.report, kReservoirSteps);
    count(job.report, kScannedEdges, row.size);
  }
  row = broadcast(row, leader);
  Random random = Random::sequence(broadcast(seed, leader), warp.member);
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
  if (fault) return fail(job, c, fault);
  winner < 0 ? meet_dead_end(job, c)
             : take_edge(job, c, graph.confine(job.candidates.col[winner]), winner);
}

}  // namespace flexiwalk::cuda
