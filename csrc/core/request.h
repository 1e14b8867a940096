// A batch of walks as it is asked for: where they start, their numbers, and the options.
#pragma once

#include "core/policy.h"
#include "core/random.h"

namespace flexiwalk {

enum class Sampler : int32_t { kAuto, kRejection, kReservoir };

struct Request {
  Array start;
  int64_t num_walks;
  uint64_t seed, first_walk;
  double restart, stop, cost_ratio;
  Sampler sampler;
  Array prev;                   // absent unless given
  const int64_t* walk_numbers;  // which pick the random sequences; if null, 0, 1, 2...
  const int64_t* indices;       // each walk's walker.index; if null, the walk's number

  FW_INLINE uint64_t number_of(int64_t walk) const {
    return first_walk + (walk_numbers ? walk_numbers[walk] : walk);
  }
};

// One walk of the batch, while it is being made.
template <class State>
struct Cursor {
  Random random;
  int64_t walk;
  int32_t position;  // of the walker in its output row
  Walker<State> walker;
};

}  // namespace flexiwalk
