// Runs CPU work on torch's own thread pool.
#pragma once

#include <torch/csrc/stable/ops.h>

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "core/portable.h"

namespace flexiwalk::bindings {

// Waking a thread is worth it for about this many steps or edges.
constexpr int64_t kGrain = 2048;

// Calls work(threads) on each of that many threads.
template <class Work>
void on_threads(int64_t useful_threads, const Work& work) {
  const int64_t threads = lesser<int64_t>(torch::stable::get_num_threads(), useful_threads);
  if (threads <= 1) return work(1);
  torch::stable::parallel_for(0, threads, 1, [&](int64_t, int64_t) { work(threads); });
}

// Fewer page faults and TLB misses, if asked before the memory is first written.
inline void advise_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] int64_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr uintptr_t kPage = 2 << 20;
  const uintptr_t address = reinterpret_cast<uintptr_t>(data);
  const uintptr_t first = (address + kPage - 1) & ~(kPage - 1),
                  last = (address + bytes) & ~(kPage - 1);
  if (first < last) madvise(reinterpret_cast<void*>(first), last - first, MADV_HUGEPAGE);
#endif
}

}  // namespace flexiwalk::bindings
