// Included by a generated walk, to register it with the CPU engine.
#pragma once

#include "bindings/threads.h"
#include "bindings/walk.h"
#include "cpu/engine.h"

#define FW_REGISTER_WALK(name, Policy) \
  FW_WALK_OPERATOR(CPU, name, flexiwalk::bindings::CpuEngine, Policy)

namespace flexiwalk::bindings {

struct CpuEngine {
  template <class Policy>
  static void run(const Job<Policy>& job, const Tensor& nodes) {
    const Request& request = job.request;
    advise_huge_pages(request.nodes, nodes.numel() * (request.wide ? 8 : 4));
    if (request.edges) advise_huge_pages(request.edges, request.num_walks * request.length * 8);
    on_threads(lesser(request.num_walks, nodes.numel() / kGrain),
               [&](int64_t threads) { cpu::run_thread(job, threads); });
  }
};

}  // namespace flexiwalk::bindings
