// The per-row maxima and sums, a warp to a row.
#pragma once

#include "core/row_summary.h"
#include "cuda/warp.cuh"

namespace flexiwalk::cuda {

static __global__ void summary_kernel(const __grid_constant__ Graph graph, RowSummary* out) {
  for (int64_t node = warp_index(); node < graph.num_nodes; node += warp_count()) {
    const RowSummary summary = summarize_row(graph, graph.row(node), Warp{});
    if (lane() == 0) out[node] = summary;
  }
}

}  // namespace flexiwalk::cuda
