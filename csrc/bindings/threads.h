// Runs CPU work on torch's own thread pool.
#pragma once

#include <torch/csrc/stable/ops.h>

#include <atomic>

#include "bindings/tensors.h"
#include "core/graph.h"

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

// Hands out tasks as threads come free. Each thread works on its own copy of `work`.
template <class Work>
void for_each_task(int64_t tasks, const Work& work, int64_t useful_threads = INT64_MAX) {
  std::atomic<int64_t> next{0};
  on_threads(lesser(tasks, useful_threads), [&](int64_t) {
    Work own = work;
    for (int64_t task; (task = next++) < tasks;) own(task);
  });
}

// Many small blocks of rows, because degrees are skewed. Each thread works on its own copy of
// `visit`.
template <class Visit>
void for_each_block(const int64_t* offsets, int64_t rows, const Visit& visit) {
  constexpr int64_t kBlock = 256;
  const auto visit_block = [=, own = visit](int64_t block) mutable {
    own(Row{block * kBlock, lesser(kBlock, rows - block * kBlock)});
  };
  for_each_task((rows + kBlock - 1) / kBlock, visit_block, (rows + offsets[rows]) / kGrain);
}

template <class Visit>
void for_each_row(const int64_t* offsets, int64_t rows, const Visit& visit) {
  for_each_block(offsets, rows, [=, own = visit](Row block) mutable {
    for (int64_t i = block.begin; i < block.end(); ++i) own(i, row_at(offsets, i));
  });
}

template <class Visit>
void for_each_row(const Graph& graph, const Visit& visit) {
  for_each_row(graph.rowptr, graph.num_nodes, visit);
}

}  // namespace flexiwalk::bindings
