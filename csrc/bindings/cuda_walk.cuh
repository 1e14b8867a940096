// Included by a generated walk, to register it with the CUDA engine.
#pragma once

#include "bindings/cuda_launch.cuh"
#include "bindings/walk.h"
#include "cuda/walk_kernel.cuh"

#define FW_REGISTER_WALK(name, Policy) \
  FW_WALK_OPERATOR(FW_CUDA_KEY, name, flexiwalk::bindings::CudaEngine, Policy)

namespace flexiwalk::bindings {

struct CudaEngine {
  template <class Policy>
  static void run(const Job<Policy>& job, const Tensor& nodes) {
    auto* kernel = cuda::walk_kernel<Policy, Proposal::kUniform>;
    if constexpr (Policy::kFactorsWeight) {
      if (proposal_of(job) == Proposal::kAlias)
        kernel = cuda::walk_kernel<Policy, Proposal::kAlias>;
      if (proposal_of(job) == Proposal::kThinned)
        kernel = cuda::walk_kernel<Policy, Proposal::kThinned>;
    }
    launch(nodes, (job.request.num_walks + cuda::kLanes - 1) / cuda::kLanes, kernel, job);
    if (!job.request.report_is_read) launch(nodes, 1, cuda::assert_no_fault<>, job.request);
  }
};

}  // namespace flexiwalk::bindings
