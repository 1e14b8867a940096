// The operators that run any walk on the CPU: a preset, or one from a library of its own.
#ifdef __linux__
#include <sys/mman.h>
#endif

#include <thread>

#include "bindings/threads.h"
#include "bindings/walk.h"
#include "cpu/cancellation.h"
#include "cpu/compiled_walk.h"
#include "cpu/lane_targets.h"

namespace flexiwalk::bindings {
namespace {

// Fewer page faults and TLB misses, if asked before the memory is first written.
void advise_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] int64_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr uintptr_t kPage = 2 << 20;
  const uintptr_t address = reinterpret_cast<uintptr_t>(data);
  const uintptr_t first = (address + kPage - 1) & ~(kPage - 1),
                  last = (address + bytes) & ~(kPage - 1);
  if (first < last) madvise(reinterpret_cast<void*>(first), last - first, MADV_HUGEPAGE);
#endif
}

// Only the calling thread can feel Ctrl-C, so it does not sleep until the others are done.
void wait_for(const std::atomic<int64_t>& at_work, const Report& report) {
  cpu::Cancellation cancellation(report);
  const auto patience = cpu::Clock::now() + std::chrono::milliseconds(20);
  while (at_work > 0 && !cancellation.is_due(cpu::Cancellation::kWorkOfARound)) {
    std::this_thread::yield();
    if (cpu::Clock::now() > patience) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

void run_on_threads(const cpu::CompiledWalk& walk, const Call& call, const Report& report,
                    const cpu::Vectors& vectors) {
  const int64_t walks = call.request.num_walks, cells = walks * (call.output.length + int64_t{1});
  advise_huge_pages(call.output.nodes, cells * (call.output.wide ? 8 : 4));
  if (call.output.edges) advise_huge_pages(call.output.edges, walks * call.output.length * 8);
  const std::thread::id caller = std::this_thread::get_id();
  std::atomic<int64_t> at_work{0};
  on_threads(lesser(walks, cells / kGrain), [&](int64_t threads) {
    ++at_work;
    walk.run(call, report, vectors, threads);
    if (--at_work > 0 && std::this_thread::get_id() == caller) wait_for(at_work, report);
  });
}

// The walks that Python has announced, the latest first. No lock is held, so a fork is safe.
struct Announced {
  const cpu::CompiledWalk* walk;
  const Announced* next;
};
std::atomic<const Announced*> announced{nullptr};

struct CpuKernel {
  // Any program can call an operator, so an address is believed only if it was announced.
  static const void* code(int64_t address) {
    const Announced* each = announced;
    while (each && reinterpret_cast<intptr_t>(each->walk) != address) each = each->next;
    require(each, "there is no such walk");
    return each->walk;
  }

  static const cpu::CompiledWalk& walk_of(const void* code) {
    return *static_cast<const cpu::CompiledWalk*>(code);
  }

  static Signature signature(const void* code) { return walk_of(code).signature; }

  static void write_keys(const Call& call, const Plan& plan, int64_t* keys, int64_t* invalid) {
    for_each_block(call.graph.rowptr, call.graph.num_nodes, [&](Row nodes) {
      if (!walk_of(plan.code).write_keys(call, nodes, keys))
        __atomic_store_n(invalid, 1, __ATOMIC_RELAXED);
    });
  }

  // For a GPU that has no room to do so.
  static void fill(const Call& call, const Plan& plan, const Tensor&) {
    for_each_block(call.graph.rowptr, call.graph.num_nodes,
                   [&](Row nodes) { walk_of(plan.code).fill(call, nodes); });
  }

  static OptionalTensor run(const Call& call, const Plan& plan, const GraphViews& views,
                            Reporting reporting) {
    const cpu::Vectors vectors{
        &cpu::lane_passes(cpu::best_instruction_set(plan.instruction_set)),
        {as<cpu::SetLine>(views.edge_set), call.graph.num_nodes},
        as<cpu::ShareSketch>(views.sketches),
        {as<cpu::LaterEdges::Entry>(views.later_edges), call.graph.num_edges}};
    alignas(64) int64_t cells[kCells] = {};
    if (call.request.num_walks)
      run_on_threads(walk_of(plan.code), call, {cells, true, nullptr, python::is_interrupted},
                     vectors);
    if (reporting != kCounters && !cells[kFault] && !cells[kUnboundedSteps]) return {};
    const Tensor report = allocate(1, kCells, true, plan.graph.place());
    memcpy(report.data_ptr(), cells, sizeof(cells));
    return report;
  }
};

}  // namespace

FW_KERNEL_OPERATORS(CPU, "cpu_walk", CpuKernel)

// Takes what flexiwalk_find_walk() of cpu/walk_library.h returns.
extern "C" __attribute__((visibility("default"))) void flexiwalk_announce_walk(
    const cpu::CompiledWalk* walk) {
  auto* added = new Announced{walk, announced};
  while (!announced.compare_exchange_weak(added->next, added)) continue;
}

}  // namespace flexiwalk::bindings
