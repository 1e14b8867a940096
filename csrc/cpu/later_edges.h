// For rows sorted by a key: how many of the next node's edges come after each edge.
//
// A walker whose segment begins at the key of the edge that it took, as in a temporal walk, then
// needs no search. The segment's limit is compared with that key each time, so any walk may use the
// counts, and they change no draw.
#pragma once

#include "core/graph.h"
#include "cpu/key_search.h"
#include "cpu/lockstep.h"

namespace flexiwalk::cpu {

// For a graph of fewer than 2^31 edges.
class LaterEdges {
 public:
  // With all else that a step needs of the edge, so that it reads one cache line.
  struct Entry {
    int64_t key;
    int32_t dst;
    uint32_t later;
  };

  // An entry for each candidate, and one more, whose key is 1 if an equal key is not later, or 0.
  LaterEdges(Entry* entries, int64_t num_edges)
      : entries_(entries), gap_(entries && entries[num_edges].key) {}

  FW_INLINE explicit operator bool() const { return entries_; }
  FW_INLINE const Entry& operator[](int64_t candidate) const { return entries_[candidate]; }

  // Whether an entry says where in a node's row the keys reach the `least`.
  FW_INLINE bool finds(Entry entry, int32_t node, Row row, int64_t least, int64_t& place) const {
    place = row.end() - lesser<int64_t>(entry.later, row.size);
    return (entry.dst == node) & (first_counted(entry.key) == least);
  }

  // Of the candidates from `begin` to `end`.
  void fill(const Graph& graph, const Candidates& candidates, int64_t begin, int64_t end) const {
    constexpr int kTogether = 64;
    // The keys' ranks guide the guesses, whatever they stand for.
    struct Slot : KeySearch<KeyCode<false, false, false>> {
      Row row;
      int64_t wanted;
    } storage[kTogether], *slots[kTogether];
    struct Slots {
      Slot **first, **last;
      Slot** begin() const { return first; }
      Slot** end() const { return last; }
    };
    const int64_t* keys = candidates.key;
    const KeyRange of_all{keys[graph.num_edges], keys[graph.num_edges + 1]};
    for (; begin < end; begin += kTogether) {
      const int count = lesser<int64_t>(end - begin, kTogether);
      for (int i = 0; i < count; ++i) {
        slots[i] = storage + i;
        storage[i].row = graph.row(graph.confine(candidates.col[begin + i]));
        storage[i].wanted = first_counted(keys[begin + i]);
      }
      search_together<kTogether>(
          Slots{slots, slots + count},
          [&](Slot* slot) { return slot->begin(keys, slot->row, slot->wanted, of_all); },
          [&](Slot* slot) { return slot->visit(keys); });
      for (int i = 0; i < count; ++i)
        entries_[begin + i] = {keys[begin + i], candidates.col[begin + i],
                               static_cast<uint32_t>(storage[i].row.end() - storage[i].found)};
    }
  }

 private:
  FW_INLINE int64_t first_counted(int64_t key) const { return static_cast<uint64_t>(key) + gap_; }

  Entry* entries_;  // null if absent
  uint64_t gap_;
};

}  // namespace flexiwalk::cpu
