// Runs CPU work on torch's own thread pool.
#pragma once

#include <torch/csrc/stable/ops.h>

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

// Calls work(begin, end) on parts of [0, size) that are at least `grain` long.
template <class Work>
void in_chunks(int64_t size, int64_t grain, const Work& work) {
  if (size < 2 * grain) return work(0, size);
  torch::stable::parallel_for(0, size, grain, work);
}

}  // namespace flexiwalk::bindings
