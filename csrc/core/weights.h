// Runs the walk's code on one edge: for its weight, for the parts of that, or for its key.
#pragma once

#include "core/job.h"

namespace flexiwalk {

FW_INLINE Edge edge_at(const Graph& graph, int32_t node, int32_t dst, int64_t position) {
  return {node, graph.confine(dst), position, graph.stored_weight(position)};
}

template <class Policy>
FW_INLINE WalkerOf<Policy> standing_at(int32_t node) {
  WalkerOf<Policy> walker{};
  walker.node = node;
  return walker;
}

// The static factor of a candidate out of `node`, or NaN if the walk's code faults.
template <class Policy>
FW_INLINE double factor_of(const Job<Policy>& job, int32_t node, int64_t candidate,
                           BitmapLender* lender = nullptr) {
  const int64_t position = job.position_of(candidate);
  if constexpr (Policy::kFactor == Factor::kOwn) {
    uint64_t* cached = Policy::kScreens && job.table.cache ? job.table.cache + candidate : nullptr;
    if (const uint64_t bits = cached ? load_shared(cached) : 0) return bits_as<double>(~bits);
    Scope s{job.graph};
    s.allowance = Scope::kAllowance, s.lender = lender;
    // Other tables pay for it once.
    s.tally = job.table.sums.sums && !cached ? job.report.tally : nullptr;
    Edge edge = edge_at(job.graph, node, job.candidates.col[candidate], position);
    if (const Row row = job.whole_row(node); job.copies() > 1)
      edge.form = static_cast<uint32_t>(candidate - row.begin) / static_cast<uint32_t>(row.size);
    const double value = job.policy.factor(s, standing_at<Policy>(node), edge);
    const double result = s.fault || s.must_scan ? NAN : value;
    if (cached) store_shared(cached, ~bits_as<uint64_t>(result));
    return result;
  } else {
    return Policy::kFactor == Factor::kNone ? 1 : job.graph.weight_at(position);
  }
}

// Writes the key of an edge of the graph. False if it is invalid.
template <class Policy>
FW_INLINE bool write_key(const Job<Policy>& job, int32_t node, int64_t position, int64_t* keys) {
  Scope s{job.graph};
  const auto key = job.policy.key(s, standing_at<Policy>(node),
                                  edge_at(job.graph, node, job.graph.col[position], position));
  keys[position] = Policy::Key::encode(key);
  return !s.fault && Policy::Key::is_valid(key);
}

// This cannot fault, because log_weight() has already run on the same edge without a fault.
template <class Policy>
FW_DEVICE_CALL double log_weight_from_anchor(const Job<Policy>& job, WalkerOf<Policy> walker,
                                             int32_t dst, int64_t position, int64_t anchor,
                                             int64_t at) {
  Scope s{job.graph, job.output.array(), at};
  s.anchor = anchor;
  return job.policy.log_weight_from_anchor(s, walker,
                                           edge_at(job.graph, walker.node, dst, position));
}

template <class Policy>
FW_INLINE double log_weight_of(const Job<Policy>& job, Scope& s, const WalkerOf<Policy>& walker,
                               const Edge& edge) {
  const double plain = job.policy.log_weight(s, walker, edge);
  if constexpr (Policy::kSloped) {
    if (FW_UNLIKELY(s.anchored) && plain > -kInfinity)
      return log_weight_from_anchor(job, walker, edge.dst, edge.position, s.anchor, s.cell);
  }
  return plain;
}

// The policy's weight() for one candidate. `near` is read only if the policy asks for adjacency.
template <class Policy>
FW_INLINE double policy_weight(const Job<Policy>& job, Scope& s, const WalkerOf<Policy>& walker,
                               int32_t dst, int64_t position, bool near) {
  if constexpr (Policy::kAsksAdjacency) s.know(walker.prev, dst, near);
  const double weight = Policy::kFactorsWeight ? 1 : job.graph.weight_at(position);
  const Edge edge{walker.node, dst, position, weight};
  if constexpr (Policy::kLogarithmic) {
    return portable_exp(log_weight_of(job, s, walker, edge) - s.top_log);
  } else {
    return job.policy.weight(s, walker, edge);
  }
}

// What a trial tests: the weight over the factor that the candidate was proposed by. After a fault
// the step must be scanned, which finds the line at fault.
template <class Policy>
FW_INLINE double residual_of(const Job<Policy>& job, Scope& s, const WalkerOf<Policy>& walker,
                             int32_t dst, int64_t position, bool near) {
  if constexpr (Policy::kSplits) {
    if constexpr (Policy::kAsksAdjacency) s.know(walker.prev, dst, near);
    const Edge edge{walker.node, dst, position, job.graph.stored_weight(position)};
    return py::checked_weight(job.policy.rest(s, walker, edge), s.at(0));
  } else {
    return policy_weight(job, s, walker, dst, position, near);
  }
}

}  // namespace flexiwalk
