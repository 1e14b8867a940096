// The environment of a walk's compiled code: the graph's functions, and a place to record a fault.
#pragma once

#include "core/graph.h"
#include "core/python_math.h"

namespace flexiwalk {

// See cpu/row_bitmaps.h.
struct BitmapLender {
  // A bit for each node that this one has an edge to, or null if that many searches do not repay
  // it. It lasts until the next call.
  virtual const uint64_t* bitmap(const Graph&, int32_t node, int64_t searches) = 0;
};

// The `graph` that walk code sees, and where it leaves a fault.
struct Scope {
  const Graph& graph;
  Array trail;  // the output; the walker stands at `cell`
  int64_t cell;
  bool ordered = false;      // whether the candidates are sorted by the key
  int64_t* tally = nullptr;  // to which `spent` is added
  int64_t anchor = 0;        // the key at which a sloped weight is taken
  int64_t key = 0;           // of the edge, in a sorted row
  double top_log = 0;        // the greatest log weight of the row that is being scanned
  int32_t fault = 0;
  // An answer to has_edge() that the engine already has.
  int32_t known_src = -1, known_dst = -1;
  bool known = false;
  int64_t known_edge = -1;  // the first edge between them, if the engine has found that too
  // Set where the parts of a weight may not multiply to the whole, so that only a scan is exact.
  bool must_scan = false;
  bool anchored = false;  // whether the log weights of a scan are measured from `anchor`
  // What loops have cost. A part of the weight may be run where the walk's code would not have
  // reached it, and then there is a limit.
  int64_t spent = 0, allowance = INT64_MAX;
  static constexpr int64_t kAllowance = 1 << 24;
  // The row that was last searched, how many times running, and its bitmap if it has been lent one.
  BitmapLender* lender = nullptr;
  int64_t searched = -1, searches = 0;
  const uint64_t* bitmap = nullptr;

  FW_INLINE ~Scope() {
#ifdef __CUDA_ARCH__
    if (spent && tally) atomicAdd(reinterpret_cast<unsigned long long*>(tally), spent);
#else
    if (spent && tally) *tally += spent;
#endif
  }

  FW_INLINE Site at(int32_t site) { return {fault, site}; }

  FW_INLINE void know(int32_t src, int32_t dst, bool answer) {
    known_src = src, known_dst = dst, known = answer;
  }

  FW_INLINE void spend(int32_t cost) {
    if (FW_UNLIKELY((spent += cost) > allowance)) at(0).raise(Fault::kLoop);
  }

  // Runs a loop for the bounds, which keep each fault apart.
  template <class Run>
  FW_INLINE auto attempt(Site site, const Run& run) {
    const int32_t earlier = fault;
    fault = 0, allowance = spent + kAllowance;
    const auto value = run();
    site.fault |= fault;
    fault = earlier, allowance = INT64_MAX;
    return value;
  }

  FW_INLINE double nonnegative(double x) { return must_scan |= !(x >= 0), x; }
  FW_INLINE double moderate(double x, double limit) { return must_scan |= !(fabs(x) <= limit), x; }

  // Node -1 is valid, and has no edges.
  FW_INLINE bool exists(int64_t node, Site site) const {
    if (is_node(node)) return true;
    if (node != -1) site.raise(Fault::kIndex);
    return false;
  }

  FW_INLINE int64_t degree(int64_t node, Site site) const {
    return exists(node, site) ? graph.row(node).size : 0;
  }

  FW_INLINE int64_t row_begin(int64_t node, Site site) const {
    return exists(node, site) ? graph.rowptr[node] : 0;
  }
  FW_INLINE int64_t row_end(int64_t node, Site site) const {
    return exists(node, site) ? graph.rowptr[node + 1] : 0;
  }

  FW_INLINE int64_t common_neighbors(int64_t a, int64_t b, Site site) {
    const bool has_a = exists(a, site), has_b = exists(b, site);
    if (!has_a || !has_b) return 0;
    const bool swaps = graph.row(a).size > graph.row(b).size;
    const Row few = graph.row(swaps ? b : a), many = graph.row(swaps ? a : b);
    spent += 3 * few.size;
    if (lender) borrow_bitmap(swaps ? a : b, few.size);
    int64_t count = 0;
    int32_t last = -1;
    for (int64_t edge = few.begin; edge < few.end(); last = graph.col[edge++]) {
      const int32_t dst = graph.col[edge];
      count +=
          (dst != last) & (bitmap ? is_marked(graph.confine(dst)) : graph.find(many, dst) >= 0);
    }
    return count;
  }

  // Does the first rounds of a loop that adds has_edge(src, nodes[round]) to `count`, where a
  // bitmap makes that quick. It leaves any that could fault to the loop, and the last, which sets
  // the loop's variables.
  FW_INLINE void count_edges(int64_t src, Array nodes, int64_t size, py::Range& rounds,
                             int32_t cost, int64_t& count) {
    if (!lender || fault || !is_node(src) || rounds.step != 1 || count > INT64_MAX / 2) return;
    if (rounds.left < 4 || rounds.left > uint64_t(size) || rounds.value < 0) return;
    const int64_t most = rounds.left - 1;
    if (rounds.value > size - most || most > (allowance - spent) / cost) return;
    borrow_bitmap(src, most);
    const auto run = [&](const auto* ids) {
      int64_t i = 0;
      for (ids += rounds.value; i < most && is_node(ids[i]); ++i) count += is_marked(ids[i]);
      rounds.value += i, rounds.left -= i, spent += i * cost;
    };
    if (bitmap && nodes.element == Element::kI32) run(static_cast<const int32_t*>(nodes.data));
    if (bitmap && nodes.element == Element::kI64) run(static_cast<const int64_t*>(nodes.data));
  }

  FW_INLINE void borrow_bitmap([[maybe_unused]] int32_t node, [[maybe_unused]] int64_t uses) {
#ifndef __CUDA_ARCH__
    bitmap = lender->bitmap(graph, searched = node, uses);
#endif
  }

  FW_INLINE bool is_marked(int64_t node) const { return bitmap[node >> 6] >> (node & 63) & 1; }

  FW_INLINE bool is_node(int64_t node) const {
    return static_cast<uint64_t>(node) < static_cast<uint64_t>(graph.num_nodes);
  }

  FW_INLINE double weighted_degree(int64_t node, Site site) const {
    if (!exists(node, site)) return 0;
    return graph.summary ? graph.summary[node].sum : graph.row(node).size;
  }

  // An upper limit on edge_weight(node, v), for any v.
  FW_INLINE double pair_weight(int64_t node, Site site) const {
    if (!exists(node, site)) return 0;
    return graph.summary ? graph.summary[node].max * graph.summary[node].relative_pair : 1;
  }

  FW_INLINE int64_t find(int64_t src, int64_t dst, Site site) const {
    const bool has_src = exists(src, site), has_dst = exists(dst, site);
    return has_src && has_dst ? graph.find(graph.row(src), dst) : -1;
  }

  FW_INLINE bool is_known(int64_t src, int64_t dst) const {
    return (src == known_src && dst == known_dst) ||
           (graph.is_symmetric && src == known_dst && dst == known_src);
  }

  FW_INLINE bool has_edge(int64_t src, int64_t dst, Site site) {
    if (kOnHost && lender) {
      if (!FW_UNLIKELY(src != searched || !bitmap || !is_node(dst))) return is_marked(dst);
      if (src != searched) searched = src, searches = 0, bitmap = nullptr;
      // Asks for a bitmap at the second search of the same row, the fourth, the eighth and so on.
      if (++searches > 1 && !(searches & (searches - 1)) && is_node(src))
        borrow_bitmap(src, searches);
    }
    return is_known(src, dst) ? known : find(src, dst, site) >= 0;
  }

  FW_DEVICE_CALL double edge_weight(int64_t src, int64_t dst, Site site) const {
    // A graph without a summary has no weights and no parallel edges.
    if (is_known(src, dst) && (!known || !graph.summary)) return known;
    const bool is_found = kOnHost && known_edge >= 0 && src == known_src && dst == known_dst;
    int64_t edge = is_found ? known_edge : find(src, dst, site);
    double sum = 0;
    while (edge >= 0 && graph.holds_at(graph.row(src), edge, dst)) sum += graph.weight_at(edge++);
    return sum;
  }

  FW_INLINE int64_t visits(int32_t step, int64_t node) const {
    if (node != static_cast<int32_t>(node)) return 0;
    return trail.element == Element::kI32 ? count<int32_t>(step, node) : count<int64_t>(step, node);
  }

  template <class Id>
  FW_INLINE int32_t count(int32_t step, int32_t node) const {
    constexpr int kRun = 4;  // a fixed count, so that -O2 vectorises the loop
    const Id* next = static_cast<const Id*>(trail.data) + cell - step;
    const Id* end = next + step + 1;
    int32_t found[kRun] = {};
    for (; end - next >= kRun; next += kRun)
      for (int i = 0; i < kRun; ++i) found[i] += static_cast<int32_t>(next[i]) == node;
    int32_t sum = found[0] + found[1] + found[2] + found[3];
    for (; next < end; ++next) sum += *next == node;
    return sum;
  }
};

}  // namespace flexiwalk
