// Included by a generated walk, to register it with the CUDA engine.
#pragma once

#include "bindings/cuda_launch.cuh"
#include "bindings/walk.h"
#include "cuda/table_kernel.cuh"
#include "cuda/walk_kernel.cuh"

#define FW_REGISTER_WALK(name, Policy) \
  FW_WALK_OPERATORS(FW_CUDA_KEY, name, flexiwalk::bindings::CudaEngine, Policy)

namespace flexiwalk::bindings {

struct CudaEngine {
  template <class Policy>
  static void write_keys(const Job<Policy>& job, const Plan& plan, int64_t* keys,
                         int64_t* invalid) {
    launch(plan.graph.place(), job.graph.num_nodes, cuda::keys_kernel<Policy>, job, keys, invalid);
  }

  template <class Policy>
  static void fill(const Job<Policy>& job, const Plan& plan, const Tensor& scratch) {
    launch(plan.graph.place(), job.graph.num_nodes, cuda::table_kernel<Policy>, job,
           scratch_of(scratch, job.graph.num_edges * job.copies()));
  }

  template <class Policy>
  static OptionalTensor run(Job<Policy>& job, const Plan& plan, const GraphViews&,
                            Reporting reporting) {
    const Tensor& place = plan.graph.place();
    const Tensor report = allocate(1, kCells, true, place);
    TORCH_ERROR_CODE_CHECK(aoti_torch_zero_(report.get()));
    int64_t* cells = pointer<int64_t>(report, "report");
    const bool counts = reporting == kCounters;
    job.report = {cells, counts, counts ? cells + kSpentInLoops : nullptr};
    if (const int64_t warps = (job.request.num_walks + cuda::kLanes - 1) / cuda::kLanes) {
      with_proposal(job, [&](auto proposal) {
        launch(place, warps, cuda::walk_kernel<Policy, decltype(proposal)::value>, job,
               cuda::Settings::of(job));
      });
      if (reporting == kNothing) launch(place, 1, cuda::assert_no_fault<>, job.request, job.report);
    }
    return reporting == kNothing ? std::nullopt : OptionalTensor(report);
  }
};

}  // namespace flexiwalk::bindings
