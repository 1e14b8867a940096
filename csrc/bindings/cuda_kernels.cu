// The CUDA operators that no walk is part of.
#include "bindings/candidates.h"
#include "bindings/cuda_launch.cuh"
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

void fill_filter(Tensors tensors, Tensor filter) {
  const Graph graph = graph_of(tensors);
  launch(filter, graph.num_nodes, cuda::filter_kernel, graph, pointer<uint64_t>(filter));
}

void imbalance(Tensors tensors, Tensor sum) {
  const Graph graph = graph_of(tensors);
  launch(sum, graph.num_nodes, cuda::imbalance_kernel, graph, pointer<int64_t>(sum));
}

void fill_table(Tensors tensors, int64_t num_labels) {
  const Graph graph = graph_of(tensors);
  const Candidates candidates = candidates_of(tensors, graph, num_labels, false);
  launch(tensors[0], graph.num_nodes / cuda::kLanes + 1, cuda::weights_table_kernel, graph,
         candidates, table_of(tensors, graph, candidates), scratch_of(tensors));
}

void summarize(Tensors tensors, Tensor summary) {
  const Graph graph = graph_of(tensors);
  launch(summary, graph.num_nodes, cuda::summary_kernel, graph, pointer<RowSummary>(summary));
}

void weigh(Tensors tensors, bool by_id, Tensor summary, Tensor sums, Tensor invalid) {
  const Graph graph = graph_of(tensors, by_id);
  launch(summary, graph.num_nodes, cuda::weigh_kernel, graph, pointer<RowSummary>(summary),
         BlockSums{pointer<double>(sums)}, pointer<int64_t>(invalid));
}

void row_statistics(Tensor rowptr, Tensor values, Tensor index, bool is_real, Tensor table) {
  launch(table, table.size(0), cuda::statistics_kernel,
         statistics_of(rowptr, values, index, is_real, table), table.size(0));
}

void thresholds(Tensors tensors, bool by_id, double gamma, Tensor out) {
  launch(out, out.numel(), cuda::thresholds_kernel, graph_of(tensors, by_id), gamma,
         pointer<double>(out));
}

void digest(Tensor tensor, int64_t bytes, int64_t unit, Tensor sum) {
  const Digest digest(pointer<void>(tensor), bytes, unit);
  launch(sum, digest.pieces() / cuda::kLanes + 1, cuda::digest_kernel, digest,
         pointer<int64_t>(sum));
}

struct CudaTrainer {
  static void train(const Training& training, int64_t workers, int64_t, const Tensor& scratch) {
    launch(scratch, workers, cuda::skipgram_kernel, training, workers, pointer<int32_t>(scratch),
           scratch.size(1));
  }
};

}  // namespace

FW_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("probe"), "(Tensor place) -> ()", &probe)
FW_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("fill_filter"), FW_FILL_FILTER_SCHEMA, &fill_filter)
FW_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("imbalance"), FW_IMBALANCE_SCHEMA, &imbalance)
FW_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("fill_table"), FW_FILL_TABLE_SCHEMA, &fill_table)
FW_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("summarize"), "(Tensor[] graph, Tensor(a!) summary) -> ()",
            &summarize)
FW_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("digest"),
            "(Tensor tensor, int bytes, int unit, Tensor(a!) sum) -> ()", &digest)
FW_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("weigh"), FW_WEIGH_SCHEMA, &weigh)
FW_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("row_statistics"), FW_ROW_STATISTICS_SCHEMA, &row_statistics)
FW_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("thresholds"), FW_THRESHOLDS_SCHEMA, &thresholds)
FW_SKIPGRAM_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("skipgram"), CudaTrainer)

}  // namespace flexiwalk::bindings
