// Runs CPU work on torch's own thread pool.
#pragma once

#include <torch/csrc/stable/ops.h>

#include <atomic>

#include "bindings/tensors.h"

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

// Hands out blocks of rows as threads come free, because degrees are skewed.
// Each thread works on its own copy of `visit`.
template <class Visit>
void for_each_row(const Tensor& rowptr, const Visit& visit) {
  constexpr int64_t kBlock = 256;
  const int64_t* offsets = pointer<int64_t>(rowptr);
  const int64_t rows = rowptr.numel() - 1;
  std::atomic<int64_t> next{0};
  on_threads((rows + offsets[rows]) / kGrain, [&](int64_t) {
    Visit own = visit;
    for (int64_t first; (first = next.fetch_add(kBlock)) < rows;)
      for (int64_t i = first; i < lesser(first + kBlock, rows); ++i) own(i, row_at(offsets, i));
  });
}

}  // namespace flexiwalk::bindings
