// The operator that each walk gets on each engine. torch_flexiwalk/running is the other side.
#pragma once

#include "bindings/tensors.h"
#include "core/job.h"

#define FW_WALK_OPERATOR(key, name, Engine, Policy)                                             \
  FW_OPERATOR(key, name,                                                                        \
              "(Tensor[] graph, Tensor[] arrays, int[] integers, float[] reals, Tensor start, " \
              "Tensor streams, Tensor(a!) nodes, Tensor(b!) edges, Tensor(c!) report) -> ()",   \
              (&flexiwalk::bindings::walk<Engine, Policy>))

namespace flexiwalk::bindings {

// The walk's own values follow these in `integers` and `reals`.
enum Integer {
  kSeed,
  kFirstWalk,
  kSampler,
  kReportIsRead,
  kCounts,
  kNumLabels,
  kLabelsFromZero,
  kIntegers
};
enum Real { kRestart, kStop, kCostRatio, kReals };

// In the order of Candidates in preparing/candidates.py, after the graph's seven tensors.
inline Candidates candidates_of(const Tensors& t, const Graph& graph,
                                const std::vector<int64_t>& integers) {
  Candidates c{graph.rowptr, graph.col};
  c.num_labels = integers[kNumLabels];
  c.labels_count_from_zero = integers[kLabelsFromZero];
  if (t.size() > 9) {
    c.rowptr = pointer<int64_t>(t[9]);
    c.col = pointer<int32_t>(t[10]);
    c.origin = array(t[11]);
    c.labels = pointer<int64_t>(t[12]);
    c.node_groups = pointer<int64_t>(t[13]);
    c.group_rank = pointer<int32_t>(t[14]);
    c.key = pointer<double>(t[15]);
  }
  c.alias = alias_of(t[7], c.col, pointer<int32_t>(t[8]));
  return c;
}

inline std::vector<Field> fields_of(const Tensors& arrays) {
  std::vector<Field> fields;
  for (const Tensor& tensor : arrays)
    fields.push_back({array(tensor), tensor.size(0), tensor.dim() > 1 ? tensor.size(1) : 1});
  return fields;
}

template <class Engine, class Policy>
void walk(Tensors graph, Tensors arrays, std::vector<int64_t> integers, std::vector<double> reals,
          Tensor start, Tensor streams, Tensor nodes, Tensor edges, Tensor report) {
  const Request request{array(start),
                        pointer<int64_t>(streams),
                        start.numel(),
                        static_cast<int32_t>(nodes.size(1) - 1),
                        nodes.scalar_type() == Type::Long,
                        integers[kReportIsRead] != 0,
                        integers[kCounts] != 0,
                        nodes.data_ptr(),
                        pointer<int64_t>(edges),
                        pointer<int64_t>(report),
                        static_cast<uint64_t>(integers[kSeed]),
                        static_cast<uint64_t>(integers[kFirstWalk]),
                        reals[kRestart],
                        reals[kStop],
                        reals[kCostRatio],
                        static_cast<Sampler>(integers[kSampler])};
  const std::vector<Field> fields = fields_of(arrays);
  const Arguments arguments{reals.data() + kReals, integers.data() + kIntegers, fields.data()};
  const Graph view = graph_of(graph);
  Engine::run(Job<Policy>{view, candidates_of(graph, view, integers), request, Policy(arguments)},
              nodes);
}

}  // namespace flexiwalk::bindings
