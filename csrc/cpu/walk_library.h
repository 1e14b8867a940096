// Included by a generated walk, to offer it to the CPU engine. It needs nothing of torch, whose
// headers and operators would take longer to compile than the walk does.
#pragma once

#include "cpu/compiled_walk.h"
#include "cpu/engine.h"

#define FW_REGISTER_WALK(name, Policy) FW_REGISTER_AT(__COUNTER__, name, Policy)
#define FW_REGISTER_AT(place, name, Policy) FW_REGISTER_AS(place, name, Policy)
#define FW_REGISTER_AS(place, name, Policy) \
  static const flexiwalk::cpu::Registered<Policy> registered_##place(name);

namespace flexiwalk::cpu {

inline const CompiledWalk* last_registered = nullptr;  // each library has its own

template <class Policy>
struct Registered : CompiledWalk {
  explicit Registered(const char* name)
      : CompiledWalk{name,      Signature::of<Policy>(),
                     run_part,  write_some_keys,
                     fill_some, std::exchange(last_registered, this)} {}

  static void run_part(const Call& call, const Report& report, const Vectors& vectors,
                       int64_t threads) {
    run_thread(call.job<Policy>(report), vectors, threads);
  }

  static bool write_some_keys(const Call& call, Row nodes, int64_t* keys) {
    bool are_valid = true;
    if constexpr (Policy::kSegment != Segment::kNone) {
      const Job<Policy> job = call.job<Policy>();
      for (int64_t node = nodes.begin; node < nodes.end(); ++node) {
        const Row row = job.graph.row(node);
        for (int64_t edge = row.begin; edge < row.end(); ++edge)
          are_valid &= write_key(job, node, edge, keys);
      }
    }
    return are_valid;
  }

  static void fill_some(const Call& call, Row nodes) {
    if constexpr (Policy::kFactor != Factor::kNone || Policy::kSloped) {
      const Job<Policy> job = call.job<Policy>();
      int64_t cells[kCells] = {};
      Cancellation never({cells});
      Filler filler;
      for (int64_t node = nodes.begin; node < nodes.end(); ++node) filler.fill(job, node, never);
    }
  }
};

}  // namespace flexiwalk::cpu

// For torch_flexiwalk/compiler/build.py. Null if this library has no such walk.
extern "C" __attribute__((visibility("default"), used)) inline const void* flexiwalk_find_walk(
    const char* name) {
  const flexiwalk::cpu::CompiledWalk* walk = flexiwalk::cpu::last_registered;
  while (walk && strcmp(walk->name, name) != 0) walk = walk->next;
  return walk;
}
