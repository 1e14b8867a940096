// An engine that does not walk. For a given path it reports what the policy computes for each edge.
//
// `start` is the path's first node, and `streams` the positions of its edges, then -1. A row of
// `edges` receives, as doubles: weight, fault, lower bound, upper bound, suspect, in the window,
// the factor, the residual, and whether those two may be used.
#pragma once

#include "bindings/walk.h"

#define FW_REGISTER_WALK(name, Policy) \
  FW_WALK_OPERATOR(CPU, name, flexiwalk::bindings::Probe, Policy)

namespace flexiwalk::bindings {

struct Probe {
  template <class Policy>
  static void run(const Job<Policy>& given, const Tensor&, Scratch) {
    Job<Policy> job = given;
    const int64_t* path = job.request.streams;
    double* out = reinterpret_cast<double*>(job.request.edges);
    job.request.streams = job.request.edges = nullptr;
    job.candidates = {job.graph.rowptr, job.graph.col};
    typename Job<Policy>::Cursor c;
    job.begin(c, 0);
    for (; *path >= 0; ++path) job.move(c, job.graph.col[*path], *path);

    const auto& walker = c.walker;
    Scope scope = job.scope(c);
    const Bounds bounds = job.policy.bounds(scope, walker);
    bool faulty;
    const Row row = job.graph.row(walker.node), window = given.row(c, given.group(c), faulty);
    for (int64_t edge = row.begin; edge < row.end(); ++edge, out += 9) {
      const int32_t dst = job.graph.col[edge];
      Scope s = job.scope(c);
      const bool near = s.has_edge(walker.prev, dst, s.at(0));
      const Interval bound = dst == walker.prev ? bounds.back : near ? bounds.near : bounds.far;
      out[0] = job.evaluate(s, walker, dst, edge, near);
      out[1] = s.fault % 8, out[2] = bound.lo, out[3] = bound.hi, out[4] = bound.suspect,
      out[5] = 0;
      for (int64_t i = window.begin; i < window.end(); ++i)
        out[5] += given.candidates.position(i) == edge;
      Scope trial = job.scope(c);
      out[6] = Policy::kFactor == Factor::kNone ? 1 : job.factor(walker.node, edge);
      out[7] = job.residual(trial, walker, dst, edge, near);
      if (trial.fault) out[7] = NAN;
      out[8] = !scope.must_scan;
    }
  }
};

}  // namespace flexiwalk::bindings
