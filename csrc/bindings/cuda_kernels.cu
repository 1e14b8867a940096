// The CUDA operators that no walk is part of.
#include "bindings/cuda_launch.cuh"
#include "bindings/digest.h"
#include "bindings/skipgram.h"
#include "cuda/digest_kernel.cuh"
#include "cuda/skipgram_kernel.cuh"
#include "cuda/summary_kernel.cuh"

namespace flexiwalk::bindings {
namespace {

void summarize(Tensors tensors, Tensor summary) {
  const Graph graph = graph_of(tensors);
  launch(summary, graph.num_nodes, cuda::summary_kernel, graph, pointer<RowSummary>(summary));
}

void digest(Tensor tensor, bool whole, Tensor sum) {
  const Digest digest = digest_of(tensor, whole, 0);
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

FW_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("summarize"), "(Tensor[] graph, Tensor(a!) summary) -> ()",
            &summarize)
FW_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("digest"),
            "(Tensor tensor, bool whole, Tensor(a!) sum) -> ()", &digest)
FW_SKIPGRAM_OPERATOR(FW_CUDA_KEY, FW_CUDA_NAME("skipgram"), CudaTrainer)

}  // namespace flexiwalk::bindings
