// Many searches of rows for nodes, taken a cache miss at a time so that their misses overlap.
#pragma once

#include <memory>
#include <utility>

#include "cpu/edge_set.h"
#include "cpu/search.h"

namespace flexiwalk::cpu {

class Lookups {
 public:
  struct Lookup {
    int64_t edge;  // once finished, the first edge to the node, or -1
    int32_t node;
    Search search;
    union {
      const SetLine* line;
      FilterProbe probe;
    };
  };

  // With `weighs`, the weight of each edge that is found is prefetched.
  Lookups(const Graph& graph, EdgeSet set, bool weighs)
      : graph_(graph), set_(set), weighs_(weighs) {}

  FW_INLINE int size() const { return size_; }
  FW_INLINE const Lookup& operator[](int i) const { return all_[i]; }
  FW_INLINE bool pending() const { return num_searching_ + num_probing_ > 0; }
  FW_INLINE void clear() { size_ = 0; }

  // Must come before that many are added.
  FW_INLINE void reserve(int more) {
    if (FW_UNLIKELY(size_ + more > room_)) grow(2 * (size_ + more));
  }

  // Adds one that goes straight to the row, and returns its index.
  FW_INLINE int search(Row row, int32_t node) {
    append(row, node).search.begin(graph_, node);
    return searching_[num_searching_++] = size_ - 1;
  }

  // Adds one that asks an index first. The filter is no help for a node that is `likely` there.
  FW_INLINE int probe(int32_t src, Row row, int32_t node, bool likely) {
    if (!set_ && (likely || !graph_.filter)) return search(row, node);
    Lookup& lookup = append(row, node);
    if (set_) {
      prefetch(lookup.line = set_.line(src, row, node));
    } else {
      lookup.probe = filter_probe(row, node);
      prefetch(graph_.filter + lookup.probe.word);
    }
    return probing_[num_probing_++] = size_ - 1;
  }

  // Reads what was prefetched for each, and prefetches what it reads next.
  FW_COLD void visit() {
    const Graph graph = graph_;
    int open = 0;
    for (int i = 0, count = num_searching_; i < count; ++i) {
      Lookup& lookup = all_[searching_[open] = searching_[i]];
      const bool ended = lookup.search.visit(graph, lookup.node, lookup.edge);
      prefetch_weight(graph, lookup.edge);
      open += !ended;
    }
    const int begun = open;
    const EdgeSet set = set_;
    for (int i = 0, count = std::exchange(num_probing_, 0); i < count; ++i) {
      Lookup& lookup = all_[searching_[open] = probing_[i]];
      open += set ? !set.find(*lookup.line, lookup.search.row, lookup.node, lookup.edge)
                  : lookup.probe.may_hold(graph.filter);
      prefetch_weight(graph, lookup.edge);
    }
    for (int i = begun; i < open; ++i)
      all_[searching_[i]].search.begin(graph, all_[searching_[i]].node);
    num_searching_ = open;
  }

 private:
  FW_INLINE void prefetch_weight(const Graph& graph, int64_t edge) const {
    if (weighs_) prefetch(graph.weight.address(greater<int64_t>(edge, 0)));
  }

  FW_INLINE Lookup& append(Row row, int32_t node) {
    Lookup& lookup = all_[size_++];
    lookup.edge = -1, lookup.node = node, lookup.search.row = row;
    return lookup;
  }

  template <class T>
  static void regrow(std::unique_ptr<T[]>& items, int used, int room) {
    std::unique_ptr<T[]> larger(new T[room]);
    if (used) memcpy(larger.get(), items.get(), used * sizeof(T));
    items = std::move(larger);
  }

  FW_COLD void grow(int room) {
    regrow(all_, size_, room_ = room);
    regrow(searching_, num_searching_, room), regrow(probing_, num_probing_, room);
  }

  const Graph& graph_;
  const EdgeSet set_;
  const bool weighs_;
  std::unique_ptr<Lookup[]> all_;
  std::unique_ptr<int[]> searching_, probing_;
  int size_ = 0, room_ = 0, num_searching_ = 0, num_probing_ = 0;
};

}  // namespace flexiwalk::cpu
