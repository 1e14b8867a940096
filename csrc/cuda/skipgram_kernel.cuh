// Skip-gram on CUDA: a warp to a walk, a lane to every 32nd dimension.
//
// All lanes draw the same random numbers, so they agree on each window without communicating.
// Warps update the tables with atomic adds and no locks. A node that many warps hold at once has a
// slower pace: see torch_flexiwalk/skipgram/crowding.py.
#pragma once

#include "core/skipgram.h"
#include "cuda/warp.cuh"

namespace flexiwalk::cuda {

// A warp's share of the scratch memory. torch_flexiwalk/skipgram/model.py sizes it.
struct Scratch {
  int32_t* nodes;    // [width]
  int32_t* targets;  // [1 + negatives]
  float* deltas;     // [1 + negatives][32]
  float* gradients;  // [2 * window + 1][1 + negatives]
};

__device__ __forceinline__ float train_window(const Training& t, const Scratch& scratch,
                                              int64_t first, int64_t centre, int64_t last,
                                              float rate) {
  const Warp warp;
  const int32_t targets = 1 + t.negatives;
  const auto gradient = [&](int64_t i, int32_t k) -> float& {
    return scratch.gradients[(i - first) * targets + k];
  };
  const auto row = [&](int64_t i) { return i == centre ? kNoNode : t.input_row(scratch.nodes[i]); };
  const auto input = [&](int64_t i) { return t.input + greater(row(i), 0) * t.dim; };
  const auto output = [&](int32_t k) { return t.output + greater(scratch.targets[k], 0) * t.dim; };

  float loss = 0;
  for (int64_t i = first; i <= last; ++i)
    for (int32_t k = 0; k < targets; ++k) {
      float step = 0;
      if (row(i) != kNoNode && scratch.targets[k] != kNoNode) {
        const float *in = input(i), *out = output(k);
        float dot = 0;
        for (int64_t d = warp.member; d < t.dim; d += kLanes) dot = fmaf(in[d], out[d], dot);
        const float sign = k == 0 ? 1 : -1;
        const float odds_against = expf(-sign * fminf(fmaxf(warp.sum(dot), -kMaxScore), kMaxScore));
        loss += log1pf(odds_against);
        step = sign * rate * odds_against / (1 + odds_against);
      }
      if (warp.member == 0) gradient(i, k) = step;
    }
  __syncwarp(kAllLanes);

  float squares = 0;  // a lane takes every 32nd pair
  for (int64_t pair = warp.member; pair < (last - first + 1) * targets; pair += kLanes) {
    const int32_t context = scratch.nodes[first + pair / targets],
                  target = scratch.targets[pair % targets];
    float context_repeats = 0, target_repeats = 0;
    for (int64_t i = first; i <= last; ++i)
      context_repeats += i != centre && scratch.nodes[i] == context;
    for (int32_t k = 0; k < targets; ++k) target_repeats += scratch.targets[k] == target;
    squares += context_repeats * target_repeats * scratch.gradients[pair] * scratch.gradients[pair];
  }
  const float factor = damping(warp.sum(squares), rate);

  for (int64_t d = warp.member; d < t.dim; d += kLanes) {
    for (int32_t k = 0; k < targets; ++k) {
      float delta = 0;
      for (int64_t i = first; i <= last; ++i) delta = fmaf(gradient(i, k), input(i)[d], delta);
      scratch.deltas[k * kLanes + warp.member] = delta;
    }
    for (int64_t i = first; i <= last; ++i) {
      float delta = 0;
      for (int32_t k = 0; k < targets; ++k) delta = fmaf(gradient(i, k), output(k)[d], delta);
      if (row(i) != kNoNode && !t.is_frozen(row(i)))
        atomicAdd(input(i) + d, factor * t.pace_of(row(i), false) * delta);
    }
    for (int32_t k = 0; k < targets; ++k)
      if (scratch.targets[k] != kNoNode && !t.is_frozen(scratch.targets[k]))
        atomicAdd(output(k) + d, factor * t.pace_of(scratch.targets[k], true) *
                                     scratch.deltas[k * kLanes + warp.member]);
  }
  __syncwarp(kAllLanes);
  return loss;
}

__device__ __forceinline__ bool is_all_frozen(const Training& t, const Scratch& scratch,
                                              int64_t first, int64_t last) {
  bool frozen = true;
  for (int64_t i = first; i <= last; ++i) frozen &= t.frozen[scratch.nodes[i]];
  for (int32_t k = 1; k <= t.negatives; ++k)
    frozen &= scratch.targets[k] == kNoNode || t.frozen[scratch.targets[k]];
  __syncwarp(kAllLanes);  // the next window's targets overwrite these
  return frozen;
}

static __global__ void skipgram_kernel(const __grid_constant__ Training t, int64_t workers,
                                       int32_t* memory, int64_t words_per_worker) {
  for (int64_t worker = warp_index(); worker < workers; worker += warp_count()) {
    int32_t* own = memory + worker * words_per_worker;
    float* reals = reinterpret_cast<float*>(own + t.width + 1 + t.negatives);
    const Scratch scratch{own, own + t.width, reals, reals + (1 + t.negatives) * kLanes};
    double loss = 0, pairs = 0;
    for (int64_t walk = worker; walk < t.num_walks; walk += workers) {
      Random random = t.random_of(walk);
      int64_t size = 0;
      t.subsample(walk, random, [&](int32_t node) {
        if (lane() == 0) scratch.nodes[size] = node;
        ++size;
      });
      __syncwarp(kAllLanes);
      for (int64_t centre = 0; centre < size && size > 1; ++centre) {
        const int32_t reach = t.draw_reach(random), node = scratch.nodes[centre];
        const int64_t type = t.type_of(node);
        const bool has_negatives = t.draw_has_negatives(random, type);
        if (!has_negatives && t.output_row(node) == kNoNode) continue;
        for (int32_t k = 0; k <= t.negatives; ++k) {
          const int32_t target = k == 0          ? t.output_row(node)
                                 : has_negatives ? t.draw_negative(random, t.noise_of(type),
                                                                   t.shards.places ? kNoNode : node)
                                                 : kNoNode;
          if (lane() == 0) scratch.targets[k] = target;
        }
        __syncwarp(kAllLanes);
        const int64_t first = greater<int64_t>(centre - reach, 0),
                      last = lesser(centre + reach, size - 1);
        if (t.frozen && is_all_frozen(t, scratch, first, last)) continue;
        loss += train_window(t, scratch, first, centre, last, t.rate(walk));
        for (int64_t i = first; i <= last && t.output_row(node) != kNoNode; ++i)
          pairs += i != centre && t.input_row(scratch.nodes[i]) != kNoNode;
      }
      __syncwarp(kAllLanes);  // the next walk's nodes overwrite these
    }
    if (lane() == 0) {
      t.totals[2 * worker] = loss;
      t.totals[2 * worker + 1] = pairs;
    }
  }
}

}  // namespace flexiwalk::cuda
