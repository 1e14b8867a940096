// The streaming pass over a graph's weights: it reads each once, checks it, and leaves the row's
// summary and block sums. Every dtype, order and processor adds them up in the same way.
#pragma once

#include <type_traits>

#include "core/block_sums.h"
#include "core/row_summary.h"

namespace flexiwalk::cpu {

// `Real` is float, or double for float64 weights. 16-byte vectors keep up with memory everywhere.
template <class Real>
class Weighing {
  static constexpr int kBlock = BlockSums::kBlock, kLanes = 16 / sizeof(Real), kAhead = 512;
  typedef Real Vector __attribute__((vector_size(16)));
  typedef double Pair __attribute__((vector_size(16)));
  typedef double Quad __attribute__((vector_size(32)));
  using Mask = decltype(Vector{} < Vector{});

 public:
  Weighing(const Graph& graph, RowSummary* summary, BlockSums sums)
      : graph_(graph), summary_(summary), sums_(sums) {
    const Element own = sizeof(Real) == 4 ? Element::kF32 : Element::kF64;
    if (graph.weight.element == own) values_ = static_cast<const Real*>(graph.weight.data);
  }

  // False if a weight is negative, NaN or infinite.
  FW_INLINE bool weigh(int64_t node, Row row) const {
    Extremes seen;
    const Row blocks = BlockSums::of(row);
    double sum = 0;
    for (int64_t i = 0; i < blocks.size; ++i) {
      sum += add<true>(row.begin + i * kBlock, kBlock, seen);
      if (sums_.sums) sums_.sums[blocks.begin + i] = sum;
    }
    sum += add<false>(row.begin + blocks.size * kBlock, row.size % kBlock, seen);
    if (sums_.sums && blocks.size) sums_.sums[blocks.end() - 1] = sum;

    Real max = 0;
    bool valid = true;
    FW_UNROLL
    for (int i = 0; i < kLanes; ++i) max = greater(max, seen.max[i]), valid &= seen.valid[i] != 0;
    summary_[node] = summary_from(graph_, node, row, max, sum, Solo{});
    return valid && max < kInfinity;
  }

 private:
  struct Extremes {
    Vector max = {};
    Mask valid = ~Mask{};
  };

  // The sum of up to one block. A part of one is read whole and masked, which spares a branch.
  template <bool kWhole>
  FW_INLINE double add(int64_t begin, int count, Extremes& seen) const {
    if (values_ && (kWhole || begin + kBlock <= graph_.num_edges)) {
      __builtin_prefetch(values_ + begin + kAhead);
      if (graph_.weight_by_id)
        __builtin_prefetch(static_cast<const int32_t*>(graph_.id.data) + begin + kAhead);
      if (!graph_.weight_by_id)
        return add<kWhole>(count, seen, [&](int i) { return values_[begin + i]; });
      if (graph_.id.element == Element::kI32)
        return add<kWhole>(count, seen,
                           [&](int i) { return values_[graph_.id.at<int32_t>(begin + i)]; });
    }
    Real block[kBlock] = {};
    for (int i = 0; i < count; ++i) block[i] = graph_.weight_at(begin + i);
    return add<true>(count, seen, [&](int i) { return block[i]; });
  }

  template <bool kWhole, class Read>
  static FW_INLINE double add(int count, Extremes& seen, const Read& read) {
    Pair pairs[kBlock / 2];
    FW_UNROLL
    for (int i = 0; i < kBlock; i += kLanes) {
      Vector x;
      if constexpr (kLanes == 2) {
        x = Vector{read(i), read(i + 1)};
      } else {
        x = Vector{read(i), read(i + 1), read(i + 2), read(i + 3)};
      }
      if constexpr (!kWhole) {
        Mask keep;
        memcpy(&keep, kKeep + kBlock - count + i, sizeof keep);
        x = Vector(Mask(x) & keep);
      }
      seen.max = seen.max > x ? seen.max : x;
      seen.valid &= x >= 0;
      if constexpr (kLanes == 2) {
        pairs[i / 2] = x;
      } else {
        pairs[i / 2] = low_half(x), pairs[i / 2 + 1] = low_half(Vector{x[2], x[3], x[2], x[3]});
      }
    }
    const Pair sum = ((pairs[0] + pairs[1]) + (pairs[2] + pairs[3])) +
                     ((pairs[4] + pairs[5]) + (pairs[6] + pairs[7]));
    return sum[0] + sum[1];
  }

  static FW_INLINE Pair low_half(Vector x) {
    const Quad wide = __builtin_convertvector(x, Quad);
    return Pair{wide[0], wide[1]};
  }

  static constexpr std::conditional_t<kLanes == 4, int32_t, int64_t> kKeep[2 * kBlock] = {
      -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1};

  const Graph graph_;
  RowSummary* const summary_;
  const BlockSums sums_;
  const Real* values_ = nullptr;
};

}  // namespace flexiwalk::cpu
