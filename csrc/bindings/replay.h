// A CPU job that is kept, so that a warm call need not describe it again: that would cost several
// times a short walk. torch_flexiwalk/running/replay.py is the other side.
#pragma once

#include "core/array.h"

namespace flexiwalk::bindings {

// What changes from call to call.
struct Batch {
  Array start;
  void* nodes;  // of the same type
  int64_t num_walks;
  int32_t length;
  uint64_t seed, first_walk;
};

// The job follows this, in memory that Python owns.
struct Replay {
  static constexpr int kBytes = 1024;
  // False on a fault.
  bool (*run)(const Replay&, const Batch&);
};

}  // namespace flexiwalk::bindings
