// An engine that does not walk. For a given path it reports what the policy computes for each edge.
//
// `start` is the path's first node, and `walk_numbers` the positions of its edges, then -1. A row
// of `edges` receives, as doubles: weight, fault, lower bound, upper bound, suspect, in the
// segment, all that the edge is proposed by, the residual, whether those two may be used, and the
// term that is added to their product.
#pragma once

#include "bindings/walk.h"

#define FW_REGISTER_WALK(name, Policy) \
  FW_WALK_OPERATORS(CPU, name, flexiwalk::bindings::Probe, Policy)

namespace flexiwalk::bindings {

struct Probe {
  template <class Policy>
  static void write_keys(const Job<Policy>& job, const Plan&, int64_t* keys, int64_t* invalid) {
    for (int32_t node = 0; node < job.graph.num_nodes; ++node)
      for (int64_t edge = job.graph.rowptr[node]; edge < job.graph.rowptr[node + 1]; ++edge)
        *invalid |= !write_key(job, node, edge, keys);
  }

  template <class Policy>
  static void fill(const Job<Policy>&, const Plan&, const Tensor&) {}

  template <class Policy>
  static double proposed_by(const Job<Policy>& job, Scope& s, const CursorOf<Policy>& c,
                            int64_t i) {
    double factor = factor_of(job, c.walker.node, i);
    if constexpr (Policy::kSegment == Segment::kClass) {
      const Candidates& candidates = job.candidates;
      Memo memo;
      const Row groups = candidates.groups_of(c.walker.node);
      for (int64_t group = groups.begin; job.ordered() && group < groups.end(); ++group) {
        const int64_t rank =
            candidates.node_groups ? candidates.group_rank[group] : group - groups.begin;
        if (candidates.rowptr[group] <= i && i < candidates.rowptr[group + 1])
          factor *=
              s.nonnegative(job.policy.class_factor(s, c.walker, candidates.labels[rank], memo));
      }
    }
    if constexpr (Policy::kSloped) {
      if (job.ordered() && job.policy.has_slope(s, c.walker)) {
        const int64_t key = job.candidates.key[i];
        const double distance =
            Policy::Key::distance(lesser(key, s.anchor), greater(key, s.anchor));
        factor *= exp(-fabs(job.slope) * distance);
      }
    }
    return s.fault || s.must_scan ? NAN : factor;
  }

  template <class Policy>
  static OptionalTensor run(Job<Policy>& given, const Plan&, const GraphViews&, Reporting) {
    int64_t cells[kCells] = {};
    given.report = {cells};
    Job<Policy> job = given;
    const int64_t* path = job.request.walk_numbers;
    double* out = reinterpret_cast<double*>(job.output.edges);
    job.request.walk_numbers = job.output.edges = nullptr;
    job.candidates = {job.graph.rowptr, job.graph.col};
    CursorOf<Policy> c;
    begin_walk(job, c, 0);
    for (; *path >= 0; ++path) take_edge(job, c, job.graph.col[*path], *path);

    const auto& walker = c.walker;
    bool faulty;
    const Row row = job.graph.row(walker.node),
              segment = segment_of(given, c, group_of(given, c), faulty);
    Scope scope = given.scope(c);
    if (segment.size) set_anchor(given, scope, c, segment);
    const Bounds bounds = job.policy.bounds(scope, walker);
    for (int64_t edge = row.begin; edge < row.end(); ++edge, out += 10) {
      const int32_t dst = job.graph.col[edge];
      Scope s = job.scope(c), trial = given.scope(c), proposal = given.scope(c);
      const bool near = s.has_edge(walker.prev, dst, s.at(0));
      const Interval bound = dst == walker.prev ? bounds.back : near ? bounds.near : bounds.far;
      out[0] = policy_weight(job, s, walker, dst, edge, near);
      out[1] = s.fault, out[2] = bound.lo, out[3] = bound.hi, out[4] = bound.suspect;
      out[5] = 0, out[6] = out[7] = 1, out[8] = !(scope.must_scan || faulty);
      out[9] = 0;
      if constexpr (Policy::kOutliers == Outliers::kLinked) {
        Scope term = job.scope(c);
        if (const double link = term.edge_weight(walker.prev, dst, term.at(0)))
          out[9] =
              link * job.policy.linked(term, walker, edge_at(job.graph, walker.node, dst, edge));
      }
      for (int64_t i = segment.begin; i < segment.end(); ++i) {
        if (given.candidates.position(i) != edge) continue;
        trial.anchor = proposal.anchor = scope.anchor;
        hand_key(given, trial, i);
        out[5] = 1, out[6] = proposed_by(given, proposal, c, i);
        out[7] = residual_of(given, trial, walker, dst, edge, near);
        if (trial.fault) out[7] = NAN;
      }
    }
    return {};
  }
};

}  // namespace flexiwalk::bindings
