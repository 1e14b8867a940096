// Everything that one kernel call reads and writes. The functions on a Job are in core/moves.h,
// core/segments.h and core/weights.h.
#pragma once

#include "core/output.h"
#include "core/report.h"
#include "core/table.h"
#include "core/timeline.h"

namespace flexiwalk {

template <class Policy>
struct Job {
  using Cursor = flexiwalk::Cursor<typename Policy::State>;

  Graph graph;
  Candidates candidates;
  Table table;
  Policy policy;
  Request request{};
  Output output{};
  Report report{};
  double slope = slope_along_rows();

  FW_INLINE Scope scope(const Cursor& c) const {
    return {graph, output.array(), output.cell(c), ordered(), report.tally};
  }

  FW_INLINE bool ordered() const {
    return Policy::kSegment != Segment::kNone && candidates.segmented();
  }
  FW_INLINE bool draws_classes() const { return Policy::kSegment == Segment::kClass && ordered(); }
  FW_INLINE bool has_factor() const {
    return Policy::kFactor == Factor::kOwn ||
           (Policy::kFactor == Factor::kWeight && graph.weight.data);
  }

  FW_INLINE int copies() const { return Policy::kCopies > 1 && ordered() ? Policy::kCopies : 1; }

  // A candidate for each of the node's edges. Any further copies follow these.
  FW_INLINE Row whole_row(int32_t node) const {
    const Row row = graph.row(node);
    return {row.begin * copies(), row.size};
  }

  FW_INLINE Row all_copies_of_row(int32_t node) const {
    const Row first = whole_row(node);
    return {first.begin, first.size * copies()};
  }

  FW_INLINE int64_t position_of(int64_t candidate) const {
    return Policy::kSegment == Segment::kNone ? candidate : candidates.position(candidate);
  }

  FW_INLINE auto timeline() const {
    return Timeline<typename Policy::Key>{table.timeline, candidates.key, slope};
  }

  // The slope of the weight's logarithm in the key. It reads no tensor, so the host computes it.
  FW_INLINE double slope_along_rows() const {
    if constexpr (Policy::kSloped) {
      Scope s{graph};
      const double slope = Policy::Key::along_row(policy.slope(s, {}));
      return s.fault ? NAN : slope;
    }
    return 0;
  }
};

template <class Policy>
using CursorOf = typename Job<Policy>::Cursor;
template <class Policy>
using WalkerOf = Walker<typename Policy::State>;

}  // namespace flexiwalk
