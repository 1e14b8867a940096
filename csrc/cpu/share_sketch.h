// Bounds, in half a cache line, the share of a row's weight that leads to any one node.
//
// A row's greatest share is a poor bound where weights are skewed. So destinations are hashed to a
// few buckets, and each keeps the greatest of its own, as a float cut to 5 + 3 bits.
#pragma once

#include "core/graph.h"

namespace flexiwalk::cpu {

class alignas(32) ShareSketch {
  static constexpr uint32_t kBuckets = 28;
  static constexpr int kCut = 20;
  static constexpr uint32_t kLeast = (127 - 30) << 23;  // the bits of 2^-30

 public:
  float pair_width;  // of core/proposal.h, so that a step need not read the row's summary too

  FW_INLINE float bound(int32_t dst) const {
    return bits_as<float>(kLeast + (uint32_t{codes_[bucket(dst)]} << kCut));
  }

  void fill(const Graph& graph, int32_t node) {
    const RowSummary& summary = graph.summary[node];
    const double mass = greater(summary.relative_sum, 1.0);
    pair_width = 1 / mass * summary.relative_pair;
    double most[kBuckets] = {}, pair = 0;
    const Row row = graph.row(node);
    for (int64_t edge = row.begin; edge < row.end() && summary.max > 0; ++edge) {
      const int32_t dst = graph.col[edge];
      if (edge > row.begin && graph.col[edge - 1] != dst) pair = 0;
      pair += graph.weight_at(edge) / summary.max;
      most[bucket(dst)] = greater(most[bucket(dst)], pair);
    }
    for (uint32_t i = 0; i < kBuckets; ++i) {
      const uint32_t bits = greater(bits_as<uint32_t>(static_cast<float>(most[i] / mass)), kLeast);
      codes_[i] = ((bits - kLeast + 16) >> kCut) + 1;  // upwards, past any rounding
    }
  }

 private:
  static FW_INLINE uint32_t bucket(int32_t dst) {
    return uint64_t{dst * 0x9e3779b1u} * kBuckets >> 32;
  }

  uint8_t codes_[kBuckets];
};

}  // namespace flexiwalk::cpu
