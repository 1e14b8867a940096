// Fills every node of a table, a warp to a node. A GPU does so before the walks, since a warp that
// stopped to fill a row would hold up 31 other walkers.
#pragma once

#include "core/filling.h"
#include "cuda/warp.cuh"

namespace flexiwalk::cuda {

// `scratch` has room for every candidate.
template <class Policy>
__global__ void table_kernel(const __grid_constant__ Job<Policy> job, Scratch scratch) {
  for (int64_t node = warp_index(); node < job.graph.num_nodes; node += warp_count()) {
    const Row row = job.all_copies_of_row(node);
    for (int64_t i = row.begin + lane(); i < row.end(); i += kLanes)
      scratch.factors[i] = factor_of(job, node, i);
    __syncwarp(kAllLanes);
    const Scratch own{scratch.factors + row.begin, scratch.order + row.begin};
    const NodeState state = fill_node(job, node, own, Warp{});
    if (lane() == 0) job.table.state[node] = state;
  }
}

template <class Policy>
__global__ void keys_kernel(const __grid_constant__ Job<Policy> job, int64_t* keys,
                            int64_t* invalid) {
  for (int64_t node = warp_index(); node < job.graph.num_nodes; node += warp_count()) {
    const Row row = job.graph.row(node);
    for (int64_t edge = row.begin + lane(); edge < row.end(); edge += kLanes)
      if (!write_key(job, node, edge, keys)) *invalid = 1;
  }
}

}  // namespace flexiwalk::cuda
