// Included by a generated walk, to register it with the CPU engine.
#pragma once

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "bindings/threads.h"
#include "bindings/walk.h"
#include "cpu/engine.h"

#define FW_REGISTER_WALK(name, Policy) \
  FW_WALK_OPERATOR(CPU, name, flexiwalk::bindings::CpuEngine, Policy)

namespace flexiwalk::bindings {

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

struct CpuEngine {
  template <class Policy>
  static void write_keys(const Job<Policy>& job, const Tensor& rowptr, const Tensor& keys,
                         int64_t* invalid) {
    for_each_row(rowptr, [&, out = pointer<int64_t>(keys)](int64_t node, Row row) {
      for (int64_t edge = row.begin; edge < row.end(); ++edge)
        if (!job.write_key(node, edge, out)) __atomic_store_n(invalid, 1, __ATOMIC_RELAXED);
    });
  }

  template <class Policy>
  static void run(const Job<Policy>& job, const Tensor& nodes, const Tensors& graph,
                  int64_t instruction_set) {
    const Request& request = job.request;
    advise_huge_pages(request.nodes, nodes.numel() * (request.wide ? 8 : 4));
    if (request.edges) advise_huge_pages(request.edges, request.num_walks * request.length * 8);
    const cpu::Vectors vectors{cpu::best_instruction_set(instruction_set),
                               {part<cpu::SetLine>(graph, kEdgeSet), job.graph.num_nodes},
                               part<cpu::ShareSketch>(graph, kSketches)};
    on_threads(lesser(request.num_walks, nodes.numel() / kGrain),
               [&](int64_t threads) { cpu::run_thread(job, vectors, threads); });
  }
};

}  // namespace flexiwalk::bindings
