// The cost model (Park et al., EuroSys 2026, section 4.1) at a GPU's prices. docs/cuda.md derives
// them. They are the same on every GPU, so that seeds reproduce.
#pragma once

#include "cuda/plan.cuh"
#include "cuda/warp.cuh"

namespace flexiwalk::cuda {

// What starting a scan costs, in edges. It is the arithmetic of every lane's first keys.
constexpr float kScanOverhead = 352;

// The trials that a step may take before it is scanned. They stop when they have cost as much as
// the scan would. Forced rejection persists longer, but must also find dead ends.
template <Proposal kProposal, class Policy>
FW_INLINE int32_t trials_allowed(const Job<Policy>& job, int32_t node, Row row, const Plan& plan,
                                 float mean, float cost_ratio) {
  const float edges = (row.size + kLanes - 1) / kLanes * kLanes + kScanOverhead;
  const auto whole = [](float trials) -> int32_t { return ceilf(lesser(trials, 1e9f)); };
  if (job.request.sampler != Sampler::kAuto)
    return job.request.sampler == Sampler::kRejection ? whole(2.0f * (row.size + kLanes)) : 0;

  float weight = lesser<float>(mean, plan.body);
  if (kProposal == Proposal::kThinned)
    weight *= roughly(job.table.summary[node].relative_sum) / row.size;
  weight += (plan.near - plan.body) / 2;  // half of an outlier region is taken to be full
  const float affordable = edges / cost_ratio;
  if (plan.near < weight * affordable) return whole(affordable);
  // Wide intervals are a poor guess at the mean, so such a walk risks a quarter of the scan's cost.
  return Policy::kGuessesMean && affordable >= 8 ? whole(affordable / 4) : 0;
}

}  // namespace flexiwalk::cuda
