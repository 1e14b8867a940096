// Builds a graph's indexes. Each comes out as it does on the CPU, bit for bit, so a graph that was
// moved or loaded can have more added to it.
#pragma once

#include "core/filling.h"
#include "core/symmetry.h"
#include "cuda/warp.cuh"

namespace flexiwalk::cuda {

// A warp to a row. `filter` starts as zeros.
static __global__ void filter_kernel(const __grid_constant__ Graph graph, uint64_t* filter) {
  for (int64_t node = warp_index(); node < graph.num_nodes; node += warp_count()) {
    const Row row = graph.row(node);
    for (int64_t edge = row.begin + lane(); edge < row.end(); edge += kLanes) {
      const FilterProbe probe = filter_probe(row, graph.col[edge]);
      atomicOr(reinterpret_cast<unsigned long long*>(filter + probe.word), probe.mask());
    }
  }
}

static __global__ void imbalance_kernel(const __grid_constant__ Graph graph, int64_t* sum) {
  const Warp warp;
  uint64_t own = 0;
  for (int64_t node = warp_index(); node < graph.num_nodes; node += warp_count())
    own += imbalance_of_row(graph, node, warp);
  own = warp.sum(own);
  if (warp.member == 0) fetch_add(sum, own);
}

// A table of the graph's own weights. The sweep that pairs a row's edges is serial, so a thread
// takes a row. `scratch` has room for every edge.
static __global__ void weights_table_kernel(const __grid_constant__ Graph graph,
                                            const __grid_constant__ Candidates candidates,
                                            const __grid_constant__ Table table, Scratch scratch) {
  for (int64_t node = warp_index() * kLanes + lane(); node < graph.num_nodes;
       node += warp_count() * kLanes) {
    const Row row = graph.row(node);
    for (int64_t i = row.begin; i < row.end(); ++i)
      scratch.factors[i] = graph.weight_at(candidates.position(i));
    fill_groups(graph, candidates, table, node,
                {scratch.factors + row.begin, scratch.order + row.begin});
  }
}

}  // namespace flexiwalk::cuda
