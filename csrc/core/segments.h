// Finds the segment of a sorted row that a step draws from. See core/candidates.h.
#pragma once

#include "core/job.h"

namespace flexiwalk {

constexpr int64_t kFaultyGroup = -2;

// A previous node that was given, or a first edge that was not accepted, can make a step that the
// compiler did not foresee. All of its row is scanned.
template <class Policy>
FW_INLINE bool is_unforeseen(const Job<Policy>&, const CursorOf<Policy>& c) {
  return Policy::kTiesStepToPrev && (c.walker.prev < 0) != (c.walker.step == 0);
}

// The walker's group under a label segment: -1 if it is empty, and kFaultyGroup on a fault.
template <class Policy>
FW_INLINE int64_t group_of(const Job<Policy>& job, const CursorOf<Policy>& c) {
  if constexpr (Policy::kSegment == Segment::kLabel) {
    if (job.candidates.segmented()) {
      Scope s = job.scope(c);
      s.allowance = Scope::kAllowance;
      const int64_t label = job.policy.least_key(s, c.walker);
      return s.fault ? kFaultyGroup : job.candidates.group(c.walker.node, label);
    }
  }
  return c.walker.node;
}

template <class Policy>
FW_INLINE KeyRange key_range_of(const Job<Policy>& job, const CursorOf<Policy>& c, bool& faulty) {
  Scope s = job.scope(c);
  s.allowance = Scope::kAllowance;
  const KeyRange range =
      Policy::Key::range(job.policy.least_key(s, c.walker), job.policy.greatest_key(s, c.walker));
  return (faulty = s.fault || is_unforeseen(job, c)) ? KeyRange{INT64_MIN, INT64_MAX} : range;
}

// The candidates in a group. If the segment's own expression faults, all of the row is returned
// with `faulty` set, and a scan finds whether the walk's code really gets there.
template <class Policy>
FW_INLINE Row segment_of(const Job<Policy>& job, const CursorOf<Policy>& c, int64_t group,
                         bool& faulty) {
  if ((faulty = is_unforeseen(job, c))) return job.whole_row(c.walker.node);
  if constexpr (Policy::kSegment == Segment::kLabel) {
    if (group == -1) return {0, 0};
    faulty = group == kFaultyGroup;
  } else if constexpr (Policy::kSegment == Segment::kRange) {
    if (job.candidates.segmented()) {
      const KeyRange range = key_range_of(job, c, faulty);
      if (!faulty) return job.candidates.within(c.walker.node, range);
    }
  }
  return faulty || Policy::kSegment == Segment::kClass ? job.whole_row(c.walker.node)
                                                       : row_at(job.candidates.rowptr, group);
}

// For a step whose candidates are `segment`, which is not empty.
template <class Policy>
FW_INLINE void set_anchor(const Job<Policy>& job, Scope& s, const CursorOf<Policy>& c,
                          Row segment) {
  if constexpr (Policy::kSloped) {
    if (!job.ordered()) return;
    // With no slope any key serves, and the greatest of all is in the cache.
    s.anchor =
        job.candidates
            .key[job.slope == 0 ? job.graph.num_edges + 1
                                : job.timeline().anchor(job.graph.row(c.walker.node), segment)];
  }
}

template <class Policy>
FW_INLINE void hand_key(const Job<Policy>& job, Scope& s, int64_t candidate) {
  if (Policy::kSegment == Segment::kRange && job.ordered()) s.key = job.candidates.key[candidate];
}

}  // namespace flexiwalk
