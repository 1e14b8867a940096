// Fills every node of a table, a warp to a node. A GPU does so before the walks, since a warp that
// stopped to fill a row would hold up 31 other walkers.
#pragma once

#include "core/filling.h"
#include "core/job.h"
#include "cuda/warp.cuh"

namespace flexiwalk::cuda {

// `scratch` has room for every edge.
template <class Policy>
__global__ void table_kernel(const __grid_constant__ Job<Policy> job, Scratch scratch) {
  for (int64_t node = warp_index(); node < job.graph.num_nodes; node += warp_count()) {
    const Row row = job.graph.row(node);
    for (int64_t i = row.begin + lane(); i < row.end(); i += kLanes)
      scratch.factors[i] = job.factor(node, i);
    __syncwarp(kAllLanes);
    const Scratch own{scratch.factors + row.begin, scratch.order + row.begin};
    bool tabled = true;
    if constexpr (Policy::kFactor == Factor::kOwn)
      tabled = summarize_factors(job.graph, node, own.factors, Warp{}, job.table.summary[node]);
    if (lane() != 0) continue;
    if (tabled) fill_groups(job.graph, job.candidates, job.table, node, own);
    job.table.state[node] = tabled ? NodeState::kReady : NodeState::kUntabled;
  }
}

}  // namespace flexiwalk::cuda
