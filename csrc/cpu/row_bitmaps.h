// Rows as a bit for each node, for a static factor that asks about many edges of one row, as a
// count of common neighbours does. A test is then one read, where a search takes a dozen.
//
// Each thread has its own, for one call. They change no answer.
#pragma once

#include <unordered_map>
#include <vector>

#include "core/scope.h"

namespace flexiwalk::cpu {

class RowBitmaps final : public BitmapLender {
  // A row is marked if it has had, or is to have, a search for every so many of its edges.
  static constexpr int64_t kEdgesASearch = 128;
  // A hub's bitmap is kept if it is at most four times the size of its row, and there is room.
  static constexpr int64_t kNodesAnEdgeOfAHub = 128, kMostBytesKept = 32 << 20;

 public:
  // The row that is being filled is asked about again and again, so it has a bitmap of its own.
  void note_filling(int32_t node) { filling_ = node; }

  const uint64_t* bitmap(const Graph& graph, int32_t node, int64_t searches) override {
    if (node == own_.node) return own_.words.data();
    if (node == other_.node) return other_.words.data();
    const int64_t degree = graph.row(node).size;
    const bool is_hub = degree * kNodesAnEdgeOfAHub >= graph.num_nodes;
    if (is_hub)
      if (const auto found = hubs_.find(node); found != hubs_.end())
        return found->second.words.data();
    // Until the searches have cost as much as a bitmap's memory, there may be no more of them.
    if ((searches_ += searches) * 1024 < graph.num_nodes) return nullptr;
    if (node != filling_ && searches * kEdgesASearch < degree) return nullptr;
    const bool has_room =
        (int64_t(hubs_.size()) + 1) * (graph.num_nodes / 8 + 64) <= kMostBytesKept;
    return (is_hub && has_room ? hubs_[node] : node == filling_ ? own_ : other_).mark(graph, node);
  }

 private:
  struct Bitmap {
    int32_t node = -1;
    std::vector<uint64_t> words;

    const uint64_t* mark(const Graph graph, int32_t next) {
      words.resize(graph.num_nodes / 64 + 1);
      uint64_t* const bits = words.data();
      const Row old = node < 0 ? Row{0, 0} : graph.row(node), row = graph.row(node = next);
      if (8 * old.size > int64_t(words.size())) {
        memset(bits, 0, 8 * words.size());
      } else {
        for (int64_t edge = old.begin; edge < old.end(); ++edge)
          bits[graph.confine(graph.col[edge]) >> 6] = 0;
      }
      for (int64_t edge = row.begin; edge < row.end(); ++edge) {
        const int32_t dst = graph.confine(graph.col[edge]);
        bits[dst >> 6] |= uint64_t{1} << (dst & 63);
      }
      return bits;
    }
  };

  Bitmap own_, other_;
  std::unordered_map<int32_t, Bitmap> hubs_;
  int32_t filling_ = -1;
  int64_t searches_ = 0;
};

}  // namespace flexiwalk::cpu
