// The CUDA operators that no walk is part of.
#include "bindings/cuda_launch.cuh"
#include "bindings/graph_arguments.h"
#include "bindings/skipgram.h"
#include "cuda/digest_kernel.cuh"
#include "cuda/index_kernel.cuh"
#include "cuda/skipgram_kernel.cuh"
#include "cuda/summary_kernel.cuh"

namespace flexiwalk::bindings {
namespace {

__global__ void idle_kernel() {}

// Raises if the library has no code that the device of `place` can run.
void probe(Tensor place) { launch(place, 1, idle_kernel); }

void fill_filter(const GraphArguments& arguments, Tensor out) {
  const Graph graph = arguments.graph();
  launch(out, graph.num_nodes, cuda::filter_kernel, graph,
         pointer<uint64_t>(out, "out", graph.num_edges / 4 + 1));
}

void imbalance(const GraphArguments& arguments, Tensor out) {
  const Graph graph = arguments.graph();
  launch(out, graph.num_nodes, cuda::imbalance_kernel, graph, pointer<int64_t>(out, "out", 1));
}

void fill_table(const GraphArguments& arguments, Tensor scratch) {
  const GraphViews views = arguments.views();
  require_alias(views);
  launch(arguments.place(), views.graph.num_nodes / cuda::kLanes + 1, cuda::weights_table_kernel,
         views.graph, views.candidates, views.table, scratch_of(scratch, views.graph.num_edges));
}

void summarize(const GraphArguments& arguments, Tensor out) {
  const Graph graph = arguments.graph();
  launch(out, graph.num_nodes, cuda::summary_kernel, graph, summaries(out, graph));
}

void weigh(const GraphArguments& arguments, Tensor out, Tensor sums, Tensor invalid) {
  const Graph graph = arguments.graph();
  require_weights(graph);
  launch(out, graph.num_nodes, cuda::weigh_kernel, graph, summaries(out, graph),
         block_sums_of(sums, graph), pointer<int64_t>(invalid, "invalid", 1));
}

void row_statistics(Tensor rowptr, Tensor values, Tensor index, bool is_real, Tensor table) {
  const int64_t rows = rowptr.numel() - 1;
  launch(table, rows, cuda::statistics_kernel, statistics_of(rowptr, values, index, is_real, table),
         rows);
}

void thresholds(const GraphArguments& arguments, Tensor out, double gamma) {
  const Graph graph = arguments.graph();
  require_summary(graph);
  launch(out, graph.num_nodes, cuda::thresholds_kernel, graph, gamma,
         pointer<double>(out, "out", graph.num_nodes));
}

// Of the memory from the tensor's first entry to its last.
void digest(Tensor tensor, int64_t unit, Tensor sum) {
  int64_t last = 0;
  for (int64_t axis = 0; axis < tensor.dim(); ++axis)
    last += (tensor.size(axis) - 1) * tensor.stride(axis);
  const int64_t bytes = tensor.numel() ? (last + 1) * tensor.element_size() : 0;
  require(unit >= 0, "`unit` is out of range");
  const Digest digest(tensor.data_ptr(), bytes, unit);
  launch(sum, digest.pieces() / cuda::kLanes + 1, cuda::digest_kernel, digest,
         pointer<int64_t>(sum, "sum", 1));
}

struct CudaTrainer {
  static void train(const Training& training, int64_t workers, int64_t, const Tensor& scratch) {
    // The sizes of Scratch in cuda/skipgram_kernel.cuh.
    const int64_t span = lesser<int64_t>(2 * int64_t{training.window} + 1, training.width);
    const int64_t words = training.width + (1 + training.negatives) * (1 + cuda::kLanes + span);
    launch(scratch, workers, cuda::skipgram_kernel, training, workers,
           pointer<int32_t>(scratch, "scratch", workers * words), words);
  }
};

}  // namespace

FW_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("probe"), "(Tensor place) -> ()", &probe)
FW_GRAPH_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("fill_filter"), "Tensor(a!) out", "()", &fill_filter)
FW_GRAPH_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("imbalance"), "Tensor(a!) out", "()", &imbalance)
FW_GRAPH_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("fill_table"), "Tensor(a!) scratch", "()", &fill_table)
FW_GRAPH_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("summarize"), "Tensor(a!) out", "()", &summarize)
FW_GRAPH_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("weigh"), FW_WEIGH_ARGUMENTS, "()", &weigh)
FW_GRAPH_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("thresholds"), "Tensor(a!) out, float gamma", "()",
                  &thresholds)
FW_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("digest"), "(Tensor tensor, int unit, Tensor(a!) sum) -> ()",
            &digest)
FW_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("row_statistics"), FW_ROW_STATISTICS_SCHEMA, &row_statistics)
FW_SKIPGRAM_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("skipgram"), CudaTrainer)

}  // namespace flexiwalk::bindings
