// The streaming passes, a warp to a row.
#pragma once

#include "core/block_sums.h"
#include "core/row_statistics.h"
#include "cuda/warp.cuh"

namespace flexiwalk::cuda {

// A lane takes a block. Sets `invalid` if a weight is negative, NaN or infinite.
static __global__ void weigh_kernel(const __grid_constant__ Graph graph, RowSummary* out,
                                    BlockSums sums, int64_t* invalid) {
  const Warp warp;
  for (int64_t node = warp_index(); node < graph.num_nodes; node += warp_count()) {
    const Row row = graph.row(node), blocks = BlockSums::of(row);
    const int64_t count = greater<int64_t>(blocks.size, 1);
    double max = 0, sum = 0;
    for (int64_t tile = 0; tile < count; tile += kLanes) {
      const int64_t i = tile + warp.member;
      const Row edges = i < count ? BlockSums::block(row, blocks.begin + i) : Row{0, 0};
      double own = 0;
      for (int64_t edge = edges.begin; edge < edges.end(); ++edge) {
        const double weight = graph.weight_at(edge);
        if (!(weight >= 0 && weight < kInfinity)) *invalid = 1;
        max = greater(max, weight);
        own += weight;
      }
      sum += warp.running_sum(own);
      if (sums.sums && i < blocks.size) sums.sums[blocks.begin + i] = sum;
      sum = broadcast(sum, lesser<int64_t>(count - tile, kLanes) - 1);
    }
    const RowSummary summary = summary_from(graph, node, row, warp.max(max), sum, warp);
    if (warp.member == 0) out[node] = summary;
  }
}

// The same summary for a graph with no weights, where it counts parallel edges.
static __global__ void summary_kernel(const __grid_constant__ Graph graph, RowSummary* out) {
  for (int64_t node = warp_index(); node < graph.num_nodes; node += warp_count()) {
    const RowSummary summary = summary_of_edges(graph, graph.row(node), Warp{});
    if (lane() == 0) out[node] = summary;
  }
}

static __global__ void statistics_kernel(const __grid_constant__ RowStatistics statistics,
                                         int64_t rows) {
  for (int64_t node = warp_index(); node < rows; node += warp_count())
    statistics.compute(node, Warp{});
}

static __global__ void thresholds_kernel(const __grid_constant__ Graph graph, double gamma,
                                         double* out) {
  for (int64_t node = warp_index(); node < graph.num_nodes; node += warp_count()) {
    const double threshold = noise_threshold(graph, node, gamma, Warp{});
    if (lane() == 0) out[node] = threshold;
  }
}

}  // namespace flexiwalk::cuda
