// Running sums along each row, one for every 16 edges: the only index that a live call builds.
//
// A draw bisects the sums and then reads one block, so skew costs nothing. A row of n edges has
// n / 16 blocks, the last of which takes the remainder, and its sums begin at index begin / 16.
// Rows cannot collide there, so the sums need no directory, and a short row needs none at all.
#pragma once

#include "core/array.h"

namespace flexiwalk {

struct BlockSums {
  static constexpr int kBlock = 16;
  double* sums;  // null if absent

  static FW_INLINE Row of(Row row) { return {row.begin >> 4, row.size >> 4}; }

  // The edges of the block whose sum is at `at`. A short row is one block.
  static FW_INLINE Row block(Row row, int64_t at) {
    const int64_t begin = row.begin + (at - of(row).begin) * kBlock;
    return {begin, at + 1 < of(row).end() ? kBlock : row.end() - begin};
  }

  FW_INLINE double before(Row row, int64_t at) const {
    return at > of(row).begin ? sums[at - 1] : 0;
  }

  // Writes a row's sums from its weights, which begin at `weight`, and returns their total.
  FW_INLINE double fill(Row row, const double* weight) const {
    double sum = 0;
    for (int64_t at = of(row).begin; at == of(row).begin || at < of(row).end(); ++at) {
      const Row edges = block(row, at);
      double own = 0;
      for (int64_t i = edges.begin; i < edges.end(); ++i) own += weight[i - row.begin];
      sum += own;
      if (row.size >= kBlock) sums[at] = sum;
    }
    return sum;
  }
};

}  // namespace flexiwalk
