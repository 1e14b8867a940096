// The one table of what an operator may be told of a graph. Python passes these by name, and the
// operators' schemas, the checks and the views of csrc/core are all made from the table.
#pragma once

#include <utility>

#include "bindings/tensors.h"
#include "core/filling.h"
#include "core/row_statistics.h"

// The name, the dtypes and the least size. Any but the first may be left out.
#define FW_GRAPH_TENSORS(X)                                \
  /* The rows: core/graph.h. */                            \
  X(rowptr, kInt64, 1)                                     \
  X(col, kInt32, edges)                                    \
  X(weight, kReals, edges)                                 \
  X(label, kIntegers, edges)                               \
  X(id, kIds, edges)                                       \
  X(filter, kInt64, edges / 4 + 1)                         \
  X(summary, kFloat64, 4 * nodes)                          \
  /* Indexes of the CPU, in cpu/. */                       \
  X(edge_set, kInt32, 16 * (edges / 8 + nodes))            \
  X(sketches, kUint8, 32 * nodes)                          \
  X(later_edges, kInt64, 2 * edges + 2)                    \
  /* The rows in the order of a key: core/candidates.h. */ \
  X(sorted_rowptr, kInt64, groups + 1)                     \
  X(sorted_col, kInt32, slots)                             \
  X(origin, kIds, slots)                                   \
  X(labels, kInt64, num_labels)                            \
  X(node_groups, kInt64, nodes + 1)                        \
  X(group_rank, kInt32, groups)                            \
  X(key, kInt64, edges + 2)                                \
  /* What edges are proposed by: core/table.h. */          \
  X(alias, kInt32, 2 * slots)                              \
  X(alias_offsets, kInt32, slots)                          \
  X(state, kUint8, nodes)                                  \
  X(sums, kFloat64, edges / BlockSums::kBlock + 1)         \
  X(factor_summary, kFloat64, 4 * nodes)                   \
  X(totals, kFloat64, groups)                              \
  X(timeline, kFloat64, edges)                             \
  X(cache, kFloat64, edges)

// The name, the type, and both the type and the default as a schema has them.
#define FW_GRAPH_NUMBERS(X)                        \
  X(weight_by_id, bool, "bool", "False")           \
  X(is_symmetric, bool, "bool", "False")           \
  X(labels_count_from_zero, bool, "bool", "False") \
  X(num_labels, int64_t, "int", "0")               \
  X(copies, int64_t, "int", "1")

#define FW_TENSOR_IN_SCHEMA(name, ...) ", Tensor? " #name "=None"
#define FW_NUMBER_IN_SCHEMA(name, Type, type, usual) ", " type " " #name "=" usual

// An operator whose `function` takes GraphArguments, and then its `own` arguments.
#define FW_GRAPH_OPERATOR(key, name, own, result, function)                   \
  FW_BOXED_OPERATOR(key, name,                                                \
                    "(" own FW_GRAPH_TENSORS(FW_TENSOR_IN_SCHEMA)             \
                        FW_GRAPH_NUMBERS(FW_NUMBER_IN_SCHEMA) ") -> " result, \
                    &flexiwalk::bindings::boxed_with_graph<function>)

// Those that both engines have.
#define FW_WEIGH_ARGUMENTS "Tensor(a!) out, Tensor(b!) block_sums, Tensor(c!) invalid"
#define FW_ROW_STATISTICS_SCHEMA \
  "(Tensor rowptr, Tensor values, Tensor index, bool is_real, Tensor(a!) table) -> ()"

namespace flexiwalk::bindings {

namespace boxing = torch::stable::detail;

// Checked views, which are good until a tensor is resized or moved to shared memory.
struct GraphViews {
  Graph graph;
  Candidates candidates;
  Table table;
  Array edge_set, sketches, later_edges;
};

class GraphArguments {
 public:
  FW_HOST_CALL explicit GraphArguments(const StableIValue* stack) {
    for (OptionalTensor& tensor : tensors_) {
      tensor = boxing::to<OptionalTensor>(*stack++);
      if (tensor && tensor->numel() == 0) tensor.reset();
    }
#define FW_TAKE_NUMBER(name, Type, ...) name = boxing::to<Type>(*stack++);
    FW_GRAPH_NUMBERS(FW_TAKE_NUMBER)
    require(size_of(place_of_rowptr) > 0, "a graph needs `rowptr`");
    for (const OptionalTensor& tensor : tensors_) check_device(tensor);
    check_offsets(place(), size_of(place_of_col));
  }

  // A tensor on the graph's device.
  const Tensor& place() const { return *tensors_[place_of_rowptr]; }

  FW_HOST_CALL void check_device(const OptionalTensor& tensor) const {
    require(!tensor || is_on_one_device(place(), *tensor), "all tensors must be on one device");
  }

  FW_HOST_CALL GraphViews views() const {
    const int64_t nodes = size_of(place_of_rowptr) - 1, edges = size_of(place_of_col);
    require(copies >= 1 && (copies == 1 || copies == num_labels), "each copy must be a group");
    const int64_t slots = edges * copies;
    const int64_t groups = size_of(place_of_node_groups) ? size_of(place_of_sorted_rowptr) - 1
                           : size_of(place_of_labels)    ? nodes * num_labels
                                                         : nodes;
#define FW_VIEW(name, dtypes, size) const Array name = view(place_of_##name, #name, dtypes, size);
    FW_GRAPH_TENSORS(FW_VIEW)
    const bool is_sorted = origin.data;
    require(nodes >= 0 && is_sorted == !!sorted_rowptr.data && is_sorted == !!sorted_col.data &&
                is_sorted == (labels.data || key.data) && !node_groups.data == !group_rank.data &&
                (key.data || !(timeline.data || later_edges.data)) && (id.data || !weight_by_id),
            "some of the graph's indexes are missing");
    GraphViews views{{nodes, edges, as<int64_t>(rowptr), as<int32_t>(col), weight, label, id,
                      as<uint64_t>(filter), as<RowSummary>(summary), weight_by_id, is_symmetric}};
    views.candidates = {as<int64_t>(is_sorted ? sorted_rowptr : rowptr),
                        as<int32_t>(is_sorted ? sorted_col : col),
                        origin,
                        as<int64_t>(labels),
                        num_labels,
                        labels_count_from_zero,
                        as<int64_t>(node_groups),
                        as<int32_t>(group_rank),
                        as<int64_t>(key),
                        copies};
    int32_t* words = as<int32_t>(alias);
    AliasTable alias_table{words, views.candidates.col, as<int32_t>(alias_offsets), 2, 1};
    if (words && size_of(place_of_alias) >= 3 * slots)  // then each slot has its own node too
      alias_table.own = words + 2, alias_table.stride = alias_table.own_stride = 3;
    views.table = {alias_table,
                   {as<double>(sums)},
                   as<RowSummary>(factor_summary.data ? factor_summary : summary),
                   as<double>(totals),
                   as<double>(timeline),
                   as<uint64_t>(cache),
                   as<NodeState>(state)};
    views.edge_set = edge_set, views.sketches = sketches, views.later_edges = later_edges;
    return views;
  }

  Graph graph() const { return views().graph; }

 private:
#define FW_PLACE(name, ...) place_of_##name,
  enum Place { FW_GRAPH_TENSORS(FW_PLACE) kTensors };

  FW_HOST_CALL int64_t size_of(Place place) const {
    return tensors_[place] ? tensors_[place]->numel() : 0;
  }

  FW_HOST_CALL Array view(Place place, const char* name, Dtypes dtypes, int64_t size) const {
    return tensors_[place] ? array(*tensors_[place], name, dtypes, size) : Array{};
  }

  OptionalTensor tensors_[kTensors];
#define FW_NUMBER_MEMBER(name, Type, ...) Type name;
  FW_GRAPH_NUMBERS(FW_NUMBER_MEMBER)
};

template <class Result, class... Own, size_t... kPlaces>
void call_with_graph(Result (*function)(const GraphArguments&, Own...), StableIValue* stack,
                     std::index_sequence<kPlaces...>) {
  const GraphArguments graph(stack + sizeof...(Own));
  if constexpr (std::is_void_v<Result>) {
    function(graph, boxing::to<Own>(stack[kPlaces])...);
  } else {
    stack[0] = boxing::from(function(graph, boxing::to<Own>(stack[kPlaces])...));
  }
}

template <class Result, class... Own>
constexpr auto places_of(Result (*)(const GraphArguments&, Own...)) {
  return std::index_sequence_for<Own...>{};
}

template <auto kFunction>
void boxed_with_graph(StableIValue* stack, uint64_t, uint64_t) {
  call_with_graph(kFunction, stack, places_of(kFunction));
}

inline RowSummary* summaries(const Tensor& out, const Graph& graph) {
  return as<RowSummary>(array(out, "out", kFloat64, 4 * graph.num_nodes));
}

inline BlockSums block_sums_of(const Tensor& sums, const Graph& graph) {
  const int64_t size = graph.num_edges / BlockSums::kBlock + 1;
  return {as<double>(optional_array(sums, "block_sums", kFloat64, size))};
}

// What a GPU needs to fill a table: 12 bytes a candidate.
inline Scratch scratch_of(const Tensor& scratch, int64_t candidates) {
  int32_t* words = pointer<int32_t>(scratch, "scratch", 3 * candidates);
  return {reinterpret_cast<double*>(words), words + 2 * candidates};
}

inline void require_weights(const Graph& graph) {
  require(graph.weight.data || graph.num_edges == 0, "this needs `weight`");
}

inline void require_summary(const Graph& graph) {
  require(graph.summary || !graph.weight.data, "`weight` needs its `summary`");
}

inline void require_alias(const GraphViews& views) {
  require_weights(views.graph);
  require(views.candidates.copies == 1, "the weights' table has one copy of each row");
  require(views.table.alias.slots || views.table.alias.other_offset || views.graph.num_edges == 0,
          "there is no alias table to fill");
}

inline RowStatistics statistics_of(const Tensor& rowptr, const Tensor& values, const Tensor& index,
                                   bool is_real, const Tensor& table) {
  const RowStatistics statistics{array(values, "values", is_real ? kReals : kIntegers),
                                 array(index, "index", kIds),
                                 values.numel(),
                                 is_real,
                                 pointer<int64_t>(rowptr, "rowptr", 1),
                                 pointer<double>(table, "table", 3 * (rowptr.numel() - 1))};
  if (index.numel()) check_offsets(rowptr, index.numel());
  return statistics;
}

}  // namespace flexiwalk::bindings
