// The arguments of one kernel call, and the facts about a walk that its caller needs. Neither is a
// template, so the code that checks and allocates is compiled once, and not for every walk.
#pragma once

#include "core/job.h"

namespace flexiwalk {

// The traits of core/policy.h that decide which arguments suit a walk.
struct Signature {
  const char* arguments;
  Factor factor;
  Segment segment;
  bool is_sloped;
  int copies;

  template <class Policy>
  static constexpr Signature of() {
    return {Policy::kArguments, Policy::kFactor, Policy::kSegment, Policy::kSloped,
            Policy::kCopies};
  }
};

struct Call {
  Graph graph;
  Candidates candidates;
  Table table;
  Arguments arguments;
  Request request{};
  Output output{};

  template <class Policy>
  Job<Policy> job(const Report& report = {}) const {
    return {graph, candidates, table, Policy(arguments), request, output, report};
  }
};

}  // namespace flexiwalk
