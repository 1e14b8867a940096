// The operators that sort and index a graph on the CPU.
#include <mutex>

#include "bindings/graph_arguments.h"
#include "bindings/threads.h"
#include "core/symmetry.h"
#include "cpu/edge_set.h"
#include "cpu/filler.h"
#include "cpu/indexes.h"
#include "cpu/later_edges.h"
#include "cpu/share_sketch.h"
#include "cpu/survey.h"
#include "cpu/weighing.h"

namespace flexiwalk::bindings {
namespace {

void summarize(const GraphArguments& arguments, Tensor out) {
  const Graph graph = arguments.graph();
  for_each_row(graph, [&, rows = summaries(out, graph)](int64_t node, Row row) {
    rows[node] = summary_of_edges(graph, row, Solo{});
  });
}

// With a `state`, only the nodes that are not ready are worked out again.
bool is_ready(const NodeState* state, int64_t node) {
  return state && state[node] == NodeState::kReady;
}

// The ready nodes have their rows of `out`, or else are known to have no parallel edges.
void summarize_changes(const GraphArguments& arguments, Tensor out, bool ready_are_simple) {
  const GraphViews views = arguments.views();
  const Graph& graph = views.graph;
  for_each_row(graph, [&, rows = summaries(out, graph)](int64_t node, Row row) {
    if (!is_ready(views.table.state, node))
      rows[node] = summary_of_edges(graph, row, Solo{});
    else if (ready_are_simple)
      rows[node] = summary_from(graph, node, row, row.size > 0, row.size, Solo{});
  });
}

void weigh(const GraphArguments& arguments, Tensor out, Tensor sums, Tensor invalid) {
  const GraphViews views = arguments.views();
  const Graph& graph = views.graph;
  require_weights(graph);
  const auto run = [&, flag = pointer<int64_t>(invalid, "invalid", 1)](auto real) {
    const cpu::Weighing<decltype(real)> pass(graph, summaries(out, graph),
                                             block_sums_of(sums, graph));
    for_each_row(graph, [pass, flag, state = views.table.state](int64_t node, Row row) {
      if (is_ready(state, node)) return;
      if (FW_UNLIKELY(!pass.weigh(node, row))) __atomic_store_n(flag, 1, __ATOMIC_RELAXED);
    });
  };
  graph.weight.element == Element::kF64 ? run(0.0) : run(0.0f);
}

void row_statistics(Tensor rowptr, Tensor values, Tensor index, bool is_real, Tensor table) {
  const RowStatistics statistics = statistics_of(rowptr, values, index, is_real, table);
  for_each_row(statistics.rowptr, rowptr.numel() - 1,
               [statistics](int64_t node, Row) { statistics.compute(node, Solo{}); });
}

void thresholds(const GraphArguments& arguments, Tensor out, double gamma) {
  const Graph graph = arguments.graph();
  require_summary(graph);
  for_each_row(graph, [&, found = pointer<double>(out, "out", graph.num_nodes)](int64_t node, Row) {
    found[node] = noise_threshold(graph, node, gamma, Solo{});
  });
}

// Returns the findings, and copies `col` into `narrow` unless that is empty.
int64_t survey(Tensor rowptr, Tensor col, Tensor narrow) {
  const int64_t* offsets = pointer<int64_t>(rowptr, "rowptr", 1);
  const int64_t nodes = rowptr.numel() - 1, edges = col.numel();
  cpu::Tally total{0, 0, offsets[0] != 0 || offsets[nodes] != edges};
  std::mutex lock;
  const auto add = [&](cpu::Tally part) {
    const std::lock_guard guard(lock);
    total = {total.falls + part.falls, total.ties + part.ties, total.malformed || part.malformed};
  };
  int32_t* out = as<int32_t>(optional_array(narrow, "narrow", kInt32, edges));
  const auto run = [&](const auto* ids) {
    in_chunks(edges, 16 * kGrain, [&](int64_t begin, int64_t end) {
      add(cpu::survey_edges(ids, begin, end, nodes, out));
    });
    in_chunks(nodes, 2 * kGrain, [&](int64_t begin, int64_t end) {
      add(cpu::survey_rows(offsets, ids, begin, end, edges));
    });
  };
  const Array ids = array(col, "col", kIds);
  ids.element == Element::kI32 ? run(as<int32_t>(ids)) : run(as<int64_t>(ids));
  return total.findings();
}

void imbalance(const GraphArguments& arguments, Tensor out) {
  const Graph graph = arguments.graph();
  for_each_row(graph, [&, sum = pointer<uint64_t>(out, "out", 1)](int64_t node, Row) {
    __atomic_fetch_add(sum, imbalance_of_row(graph, node, Solo{}), __ATOMIC_RELAXED);
  });
}

void fill_filter(const GraphArguments& arguments, Tensor out) {
  const Graph graph = arguments.graph();
  uint64_t* words = pointer<uint64_t>(out, "out", graph.num_edges / 4 + 1);
  for_each_row(graph, [&](int64_t, Row row) { cpu::fill_filter_row(graph, row, words); });
}

void fill_edge_set(const GraphArguments& arguments, Tensor out) {
  const Graph graph = arguments.graph();
  const Array lines = array(out, "out", kInt32, 16 * (graph.num_edges / 8 + graph.num_nodes));
  const cpu::EdgeSet set(as<cpu::SetLine>(lines), graph.num_nodes);
  for_each_row(graph, [&](int64_t node, Row) { set.fill(graph, node); });
}

void fill_sketches(const GraphArguments& arguments, Tensor out) {
  const GraphViews views = arguments.views();
  const Graph& graph = views.graph;
  require_weights(graph), require_summary(graph);
  auto* sketches = as<cpu::ShareSketch>(array(out, "out", kUint8, 32 * graph.num_nodes));
  for_each_row(graph, [&](int64_t node, Row) {
    if (!is_ready(views.table.state, node)) sketches[node].fill(graph, node);
  });
}

void count_later_edges(const GraphArguments& arguments, Tensor out) {
  const GraphViews views = arguments.views();
  const int64_t edges = views.graph.num_edges;
  require(views.candidates.key && edges < INT32_MAX, "this needs `key`, and under 2^31 edges");
  const cpu::LaterEdges later(as<cpu::LaterEdges::Entry>(array(out, "out", kInt64, 2 * edges + 2)),
                              edges);
  in_chunks(edges, kGrain, [&](int64_t begin, int64_t end) {
    later.fill(views.graph, views.candidates, begin, end);
  });
}

// Fills the nodes that are still empty, in an alias table of the graph's own weights.
void fill_table(const GraphArguments& arguments, Tensor /* scratch, for a GPU */) {
  const GraphViews views = arguments.views();
  require_alias(views);
  for_each_row(views.graph, [&, filler = cpu::Filler()](int64_t node, Row) mutable {
    if (!views.table.state || cpu::Filler::is_unfilled(cpu::Filler::state(views.table, node)))
      filler.fill(views.graph, views.candidates, views.table, node);
  });
}

template <class Key, class Index>
void sort_edges_as(const int64_t* offsets, int64_t rows, const int32_t* src, const Key* values,
                   Index* order) {
  const int64_t edges = offsets[rows];
  if (src) {
    // A counting sort. Each thread reads all edges and places those of its own nodes.
    std::vector<Index> next(offsets, offsets + rows);
    const int64_t parts = edges < kGrain ? 1 : lesser<int64_t>(torch::stable::get_num_threads(), 8);
    torch::stable::parallel_for(0, parts, 1, [&](int64_t from, int64_t to) {
      const uint32_t first = rows * from / parts, count = rows * to / parts - first;
      for (int64_t edge = 0; edge < edges; ++edge)
        if (src[edge] - first < count) order[next[src[edge]]++] = edge;
    });
  } else {
    for (int64_t edge = 0; edge < edges; ++edge) order[edge] = edge;
  }
  for_each_row(offsets, rows,
               [order, values, scratch = std::vector<std::pair<Key, Index>>()](
                   int64_t, Row row) mutable { cpu::sort_row(values, row, order, scratch); });
}

// The stable order of the edges by (source, key). With no `source`, they are already in rows.
void sort_edges(Tensor rowptr, Tensor source, Tensor keys, Tensor order) {
  const int64_t rows = rowptr.numel() - 1, edges = keys.numel();
  const int32_t* src = as<int32_t>(optional_array(source, "source", kInt32, edges));
  const Array values = array(keys, "keys", kIds);
  const Array out = array(order, "order", edges > INT32_MAX ? kInt64 : kIds, edges);
  check_offsets(rowptr, edges);
  const auto sort = [&, offsets = pointer<int64_t>(rowptr, "rowptr")](auto* indices) {
    values.element == Element::kI32
        ? sort_edges_as(offsets, rows, src, as<int32_t>(values), indices)
        : sort_edges_as(offsets, rows, src, as<int64_t>(values), indices);
  };
  out.element == Element::kI32 ? sort(as<int32_t>(out)) : sort(as<int64_t>(out));
}

}  // namespace

FW_GRAPH_OPERATOR(CPU, "cpu_summarize", "Tensor(a!) out", "()", &summarize)
FW_GRAPH_OPERATOR(CPU, "cpu_summarize_changes", "Tensor(a!) out, bool ready_are_simple", "()",
                  &summarize_changes)
FW_GRAPH_OPERATOR(CPU, "cpu_fill_filter", "Tensor(a!) out", "()", &fill_filter)
FW_GRAPH_OPERATOR(CPU, "cpu_fill_edge_set", "Tensor(a!) out", "()", &fill_edge_set)
FW_GRAPH_OPERATOR(CPU, "cpu_fill_sketches", "Tensor(a!) out", "()", &fill_sketches)
FW_GRAPH_OPERATOR(CPU, "cpu_count_later_edges", "Tensor(a!) out", "()", &count_later_edges)
FW_GRAPH_OPERATOR(CPU, "cpu_fill_table", "Tensor(a!) scratch", "()", &fill_table)
FW_GRAPH_OPERATOR(CPU, "cpu_weigh", FW_WEIGH_ARGUMENTS, "()", &weigh)
FW_GRAPH_OPERATOR(CPU, "cpu_imbalance", "Tensor(a!) out", "()", &imbalance)
FW_GRAPH_OPERATOR(CPU, "cpu_thresholds", "Tensor(a!) out, float gamma", "()", &thresholds)
FW_OPERATOR(CPU, "cpu_row_statistics", FW_ROW_STATISTICS_SCHEMA, &row_statistics)
FW_OPERATOR(CPU, "cpu_survey", "(Tensor rowptr, Tensor col, Tensor(a!) narrow) -> int", &survey)
FW_OPERATOR(CPU, "cpu_sort_edges",
            "(Tensor rowptr, Tensor source, Tensor keys, Tensor(a!) order) -> ()", &sort_edges)

}  // namespace flexiwalk::bindings
