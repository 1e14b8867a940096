// The CPU engine: picks the loop that fits a job, and runs one on each thread.
// The choice depends on the walk, the graph and the options, never on the batch or the threads.
#pragma once

#include <memory>

#include "cpu/flat_loop.h"
#include "cpu/trial_loop.h"

namespace flexiwalk::cpu {

template <class Policy>
KernelLimits kernel_limits(const Job<Policy>& job) {
  KernelLimits limits{};
  if constexpr (Policy::kBoundsPerKernel) {
    typename Job<Policy>::Cursor c{};
    for (int age : {0, 1}) {
      c.walker.prev = age - 1;
      limits.by_age[age] = limits_of(job, c, {});
    }
  }
  return limits;
}

template <class Policy, Proposal kProposal>
void run_loop(const Job<Policy>& job, int64_t threads) {
  const KernelLimits limits = kernel_limits(job);
  const auto& [first, later] = limits.by_age;
  constexpr bool kOneRead = kProposal == Proposal::kUniform || kProposal == Proposal::kAlias;
  constexpr bool kOneGroup = Policy::kWindow == Window::kNone || Policy::kWindow == Window::kLabel;
  if constexpr (kOneRead && kOneGroup && (Policy::kBoundsPerKernel || Policy::kFlat)) {
    const bool flat = Policy::kBoundsPerKernel
                          ? first.flat() && later.flat()
                          : Policy::kWindow == Window::kNone || job.candidates.windowed();
    if (flat && job.request.sampler != Sampler::kReservoir)
      return FlatLoop<Policy, kProposal>(job, threads).run();
  }
  if constexpr (kCanFold<Policy> && Policy::kBoundsPerKernel && kOneRead) {
    if (!later.has_outliers())
      return std::make_unique<TrialLoop<Policy, kProposal, false>>(job, threads, limits)->run();
  }
  std::make_unique<TrialLoop<Policy, kProposal, kCanFold<Policy>>>(job, threads, limits)->run();
}

// Called by each of `threads` threads. They share the walks through the report's counter.
template <class Policy>
void run_thread(const Job<Policy>& job, int64_t threads) {
  with_proposal(job, [&](auto proposal) { run_loop<Policy, proposal>(job, threads); });
}

}  // namespace flexiwalk::cpu
