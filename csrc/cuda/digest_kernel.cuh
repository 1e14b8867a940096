// Adds a tensor's digest to a counter, a thread to a piece.
#pragma once

#include "core/digest.h"
#include "cuda/warp.cuh"

namespace flexiwalk::cuda {

static __global__ void digest_kernel(const __grid_constant__ Digest digest, int64_t* sum) {
  uint64_t own = 0;
  for (int64_t i = warp_index() * kLanes + lane(); i < digest.pieces(); i += warp_count() * kLanes)
    own += digest.of_piece(i);
  own = Warp{}.sum(own);
  if (lane() == 0) fetch_add(sum, own);
}

}  // namespace flexiwalk::cuda
