// The life of a walk: it begins, takes edges, may restart, and ends.
#pragma once

#include "core/segments.h"
#include "core/weights.h"

namespace flexiwalk {

template <class Policy>
FW_COLD void fail(const Job<Policy>& job, CursorOf<Policy>& c, int32_t fault) {
  job.report.note_fault(fault, c.walk, c.walker.node);
  job.output.pad(c);
}

template <class Policy>
FW_INLINE void make_new(const Job<Policy>& job, CursorOf<Policy>& c, int32_t prev = -1) {
  c.walker.node = c.walker.start;
  c.walker.prev = prev;
  c.walker.step = 0;
  Scope s = job.scope(c);
  job.policy.init(s, c.walker);
  if (FW_UNLIKELY(s.fault)) fail(job, c, s.fault);
}

template <class Policy>
FW_INLINE void begin_walk(const Job<Policy>& job, CursorOf<Policy>& c, int64_t walk) {
  const Request& request = job.request;
  // Written field by field: copying a whole struct that was just written stalls the processor.
  c.random = Random::sequence(request.seed, request.number_of(walk));
  c.walk = walk, c.position = 0, c.walker = {};
  if constexpr (Policy::kReadsIndex)
    c.walker.index = request.indices ? request.indices[walk] : request.number_of(walk);
  const int64_t start = request.start.integer(walk);
  if (FW_UNLIKELY(start < 0 || start >= job.graph.num_nodes)) {
    job.output.write_node(c, -1);
    return fail(job, c, kBadStart);
  }
  job.output.write_node(c, c.walker.start = start);
  const int64_t prev = request.prev.data ? request.prev.integer(walk) : -1;
  make_new(job, c, prev < 0 ? -1 : job.graph.confine(prev));
}

template <class Policy>
FW_INLINE void restart(const Job<Policy>& job, CursorOf<Policy>& c) {
  job.output.append_without_edge(c, c.walker.start);
  make_new(job, c);
}

template <class Policy>
FW_INLINE void meet_dead_end(const Job<Policy>& job, CursorOf<Policy>& c) {
  bool restarts = bits_as<int64_t>(job.request.restart) > 0;  // which spares a GPU the fp64
  if constexpr (Policy::kRestarts) {
    Scope s = job.scope(c);
    restarts |= job.policy.restart(s, c.walker) > 0;
  }
  restarts ? restart(job, c) : job.output.pad(c);
}

template <class Policy>
FW_INLINE bool may_stop_or_restart(const Job<Policy>& job) {
  return Policy::kStops || Policy::kRestarts || job.request.stop > 0 || job.request.restart > 0;
}

// Draws the stops, then the restarts. True if a stop, a restart or a fault replaces this step.
template <class Policy>
FW_INLINE bool stop_or_restart(const Job<Policy>& job, CursorOf<Policy>& c) {
  const auto happens = [&](double chance) { return chance > 0 && c.random.uniform() < chance; };
  Scope s = job.scope(c);
  bool stops = happens(job.request.stop);
  if constexpr (Policy::kStops) stops = stops || happens(job.policy.stop(s, c.walker));
  bool restarts = !stops && happens(job.request.restart);
  if constexpr (Policy::kRestarts)
    restarts = restarts || (!stops && happens(job.policy.restart(s, c.walker)));
  if (FW_UNLIKELY(s.fault)) return fail(job, c, s.fault), true;
  if (stops) job.output.pad(c);
  if (restarts) restart(job, c);
  return stops || restarts;
}

template <class Policy>
FW_INLINE void update_walker(const Job<Policy>& job, Scope& s, CursorOf<Policy>& c,
                             int64_t candidate) {
  const int64_t position = job.position_of(candidate);
  job.policy.update(s, c.walker,
                    {c.walker.prev, c.walker.node, position, job.graph.stored_weight(position)});
  if (FW_UNLIKELY(s.fault)) fail(job, c, s.fault);
}

// Takes a candidate edge, unless the walk declines it and stays. Reads of the edge that the policy
// does not use compile away. A caller that has the edge's `key` at hand spares it that read too.
template <class Policy>
FW_INLINE void take_edge(const Job<Policy>& job, CursorOf<Policy>& c, int32_t dst,
                         int64_t candidate, const int64_t* key = nullptr) {
  const Output& output = job.output;
  if constexpr (Policy::kAccepts) {
    Scope s = job.scope(c);
    const double chance = job.policy.acceptance(
        s, c.walker, edge_at(job.graph, c.walker.node, dst, job.position_of(candidate)));
    if (FW_UNLIKELY(s.fault)) return fail(job, c, s.fault);
    if (!(c.random.uniform() < chance))
      return ++c.walker.step, output.append_without_edge(c, c.walker.node);
  }
  if (output.edges) output.write_edge(c, job.graph.id_at(job.position_of(candidate)));
  ++c.position;
  output.write_node(c, dst);
  c.walker.prev = c.walker.node;
  c.walker.node = dst;
  ++c.walker.step;
  Scope s = job.scope(c);
  key ? void(s.key = *key) : hand_key(job, s, candidate);
  if constexpr (Policy::kSegment == Segment::kRange) {
    // In this copy the key stands for the edge, and the compiler drops the read of its position.
    if (s.ordered && Policy::Key::decode(s.key) != 0) return update_walker(job, s, c, candidate);
  }
  update_walker(job, s, c, candidate);
}

}  // namespace flexiwalk
