// A walk's machine code for the CPU, as the package's library calls it.
#pragma once

#include "core/call.h"
#include "cpu/lanes.h"

namespace flexiwalk::cpu {

struct CompiledWalk {
  const char* name;
  Signature signature;
  // Called by each of so many threads.
  void (*run)(const Call&, const Report&, const Vectors&, int64_t threads);
  // Of some nodes' edges. False if one is invalid.
  bool (*write_keys)(const Call&, Row nodes, int64_t* keys);
  void (*fill)(const Call&, Row nodes);
  const CompiledWalk* next;  // in its library
};

}  // namespace flexiwalk::cpu
