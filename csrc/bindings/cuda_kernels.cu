// The CUDA operators that no walk is part of.
#include "bindings/cuda_launch.cuh"
#include "bindings/skipgram.h"
#include "cuda/skipgram_kernel.cuh"
#include "cuda/summary_kernel.cuh"

namespace flexiwalk::bindings {
namespace {

void summarize(Tensors tensors, Tensor summary) {
  const Graph graph = graph_of(tensors);
  launch(summary, graph.num_nodes, cuda::summary_kernel, graph, pointer<RowSummary>(summary));
}

struct CudaTrainer {
  static void train(const Training& training, int64_t workers, int64_t, const Tensor& scratch) {
    launch(scratch, workers, cuda::skipgram_kernel, training, workers, pointer<int32_t>(scratch),
           scratch.size(1));
  }
};

}  // namespace

FW_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("summarize"), "(Tensor[] graph, Tensor(a!) summary) -> ()",
            &summarize)
FW_SKIPGRAM_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("skipgram"), CudaTrainer)

}  // namespace flexiwalk::bindings
