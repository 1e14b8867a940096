// The operators that sort and index a graph on the CPU.
#include <atomic>

#include "bindings/tensors.h"
#include "bindings/threads.h"
#include "cpu/indexes.h"

namespace flexiwalk::bindings {
namespace {

// Hands out blocks of rows as threads come free, because degrees are skewed.
// Each thread works on its own copy of `visit`.
template <class Visit>
void for_each_row(const Tensor& rowptr, const Visit& visit) {
  constexpr int64_t kBlock = 256;
  const int64_t* offsets = pointer<int64_t>(rowptr);
  const int64_t rows = rowptr.numel() - 1;
  std::atomic<int64_t> next{0};
  on_threads((rows + offsets[rows]) / kGrain, [&](int64_t) {
    Visit own = visit;
    for (int64_t first; (first = next.fetch_add(kBlock)) < rows;)
      for (int64_t i = first; i < lesser(first + kBlock, rows); ++i) own(i, row_at(offsets, i));
  });
}

void summarize(Tensors tensors, Tensor summary) {
  const Graph graph = graph_of(tensors);
  RowSummary* out = pointer<RowSummary>(summary);
  for_each_row(tensors[0],
               [&](int64_t node, Row row) { out[node] = summarize_row(graph, row, cpu::Solo{}); });
}

void fill_filter(Tensors tensors, Tensor filter) {
  const Graph graph = graph_of(tensors);
  uint64_t* out = pointer<uint64_t>(filter);
  for_each_row(tensors[0], [&](int64_t, Row row) { cpu::fill_filter_row(graph, row, out); });
}

// Fills whichever of the two outputs is not empty.
void fill_alias(Tensors tensors, Tensor table, Tensor other_offset) {
  const Graph graph = graph_of(tensors);
  int32_t *slots = pointer<int32_t>(table), *offsets = pointer<int32_t>(other_offset);
  const int64_t stride = slots ? table.size(1) : 0;
  for_each_row(tensors[0], [&](int64_t, Row row) {
    cpu::sweep_alias_row(graph, row, [&](int64_t slot, uint32_t threshold, int64_t other) {
      if (offsets) offsets[slot] = other < 0 ? 0 : other - slot;
      if (!slots) return;
      slots[slot * stride] = threshold;
      slots[slot * stride + 1] = other < 0 ? kNoNode : graph.col[other];
      if (stride == 3) slots[slot * stride + 2] = graph.col[slot];
    });
  });
}

template <class Key, class Index>
void sort_edges_as(const Tensor& rowptr, const Tensor& source, const Tensor& keys, Index* order) {
  const int64_t edges = keys.numel();
  if (const int32_t* src = pointer<int32_t>(source)) {
    // A counting sort. Each thread reads all edges and places those of its own nodes.
    const int64_t* offsets = pointer<int64_t>(rowptr);
    const int64_t rows = rowptr.numel() - 1;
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
  for_each_row(rowptr,
               [order, values = pointer<Key>(keys), scratch = std::vector<std::pair<Key, Index>>()](
                   int64_t, Row row) mutable { cpu::sort_row(values, row, order, scratch); });
}

// The stable order of the edges by (source, key). With no `source`, they are already in rows.
void sort_edges(Tensor rowptr, Tensor source, Tensor keys, Tensor order) {
  const auto sort = [&](auto* indices) {
    using Index = std::remove_pointer_t<decltype(indices)>;
    keys.scalar_type() == Type::Int ? sort_edges_as<int32_t, Index>(rowptr, source, keys, indices)
                                    : sort_edges_as<double, Index>(rowptr, source, keys, indices);
  };
  order.scalar_type() == Type::Int ? sort(pointer<int32_t>(order)) : sort(pointer<int64_t>(order));
}

}  // namespace

FW_OPERATOR(CPU, "cpu_summarize", "(Tensor[] graph, Tensor(a!) summary) -> ()", &summarize)
FW_OPERATOR(CPU, "cpu_fill_filter", "(Tensor[] graph, Tensor(a!) filter) -> ()", &fill_filter)
FW_OPERATOR(CPU, "cpu_fill_alias",
            "(Tensor[] graph, Tensor(a!) table, Tensor(b!) other_offset) -> ()", &fill_alias)
FW_OPERATOR(CPU, "cpu_sort_edges",
            "(Tensor rowptr, Tensor source, Tensor keys, Tensor(a!) order) -> ()", &sort_edges)

}  // namespace flexiwalk::bindings
