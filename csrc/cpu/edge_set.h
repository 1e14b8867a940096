// An exact hash set of each row's destinations, which finds an edge in one cache line.
//
// A row of n edges has n / 8 + 1 lines, so they are at most half full, and they begin at line
// begin / 8 + node. Rows cannot collide there, so the set needs no directory. Nothing overflows
// into another line: where a line is full and lacks the node, the row must be searched.
//
// An entry is a node, and above it as many leading bits of the edge's offset as there is room for.
#pragma once

#include "core/graph.h"

namespace flexiwalk::cpu {

struct alignas(64) SetLine {
  static constexpr int kSlots = 16;
  static constexpr int32_t kFree = -1;
  int32_t entries[kSlots];

  FW_INLINE bool is_full() const { return entries[kSlots - 1] != kFree; }
};

// For a graph of fewer than 2^31 edges.
class EdgeSet {
 public:
  static constexpr uint32_t kFirstFactor = 0x9e3779b1, kSecondFactor = 0x85ebca6b;

  EdgeSet(SetLine* lines, int64_t num_nodes) : lines_(lines), node_bits_(bit_width(num_nodes)) {}

  FW_INLINE explicit operator bool() const { return lines_; }
  FW_INLINE const SetLine* lines() const { return lines_; }
  static FW_INLINE int64_t first_line(int32_t src, Row row) { return (row.begin >> 3) + src; }
  FW_INLINE int32_t node_mask() const { return (uint32_t{1} << node_bits_) - 1; }

  FW_INLINE SetLine* line(int32_t src, Row row, int32_t dst) const {
    uint32_t hash = dst * kFirstFactor;
    hash = (hash ^ hash >> 15) * kSecondFactor;
    return lines_ + first_line(src, row) + (uint64_t{hash} * ((row.size >> 3) + 1) >> 32);
  }

  // False if the line does not settle it, and then `row` is what to search. Otherwise `edge` is the
  // first edge to the node, or -1.
  FW_INLINE bool find(const SetLine& line, Row& row, int32_t dst, int64_t& edge) const {
    using Ints = int32_t __attribute__((vector_size(16), may_alias));
    Ints inverted{};  // so that 0 is no entry
    FW_UNROLL
    for (int i = 0; i < SetLine::kSlots; i += 4) {
      const Ints entries = *reinterpret_cast<const Ints*>(line.entries + i);
      inverted |= ~entries & ((entries & node_mask()) == dst);
    }
    const uint32_t entry = ~(inverted[0] | inverted[1] | inverted[2] | inverted[3]);
    const bool found = ~entry;
    const int64_t offset = entry >> node_bits_;
    edge = (row.begin + offset) | -int64_t{!found};
    const bool is_long = row.size > int64_t{1} << (32 - node_bits_);
    if (!FW_UNLIKELY((found & is_long) | (!found & line.is_full()))) return true;
    if (found) {
      const int cut = cut_bits(row);
      row = {row.begin + (offset << cut), lesser(int64_t{1} << cut, row.size - (offset << cut))};
    }
    return false;
  }

  void fill(const Graph& graph, int32_t src) const {
    const Row row = graph.row(src);
    memset(lines_ + first_line(src, row), SetLine::kFree, ((row.size >> 3) + 1) * sizeof(SetLine));
    const int cut = cut_bits(row);
    for (int64_t edge = row.begin; edge < row.end(); ++edge) {
      const int32_t dst = graph.col[edge];
      if (edge > row.begin && graph.col[edge - 1] == dst) continue;
      int32_t* entries = line(src, row, dst)->entries;
      int used = 0;
      for (int slot = 0; slot < SetLine::kSlots; ++slot) used += entries[slot] != SetLine::kFree;
      if (used < SetLine::kSlots) entries[used] = (edge - row.begin) >> cut << node_bits_ | dst;
    }
  }

 private:
  static FW_INLINE int bit_width(uint64_t x) { return 64 - __builtin_clzll(x | 1); }

  // How many of an offset's low bits do not fit.
  FW_INLINE int cut_bits(Row row) const {
    return greater(bit_width(greater<int64_t>(row.size - 1, 0)) + node_bits_ - 32, 0);
  }

  SetLine* lines_;  // null if absent
  int node_bits_;   // no node has them all set
};

}  // namespace flexiwalk::cpu
