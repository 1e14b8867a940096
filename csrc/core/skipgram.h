// Skip-gram with negative sampling (Mikolov et al., 2013): which pairs a walk gives, on any device.
//
// A walk is subsampled. Then each node in turn is the centre of a window of random reach. The
// window's other nodes predict the centre and reject one shared set of negatives (Ji et al., 2016).
// All gradients of a window are taken from the tables as they stood before it, so its pairs cannot
// correct one another. Where many push the same way, the window's step is shortened: see damping().
#pragma once

#include "core/alias.h"
#include "core/random.h"

namespace flexiwalk {

// Where `input` and `output` are each one shard of a table. A context is trained only if its row is
// in `input`, and a centre only if its row is in `output`. Whether a window has negatives here is
// drawn apart from that, so over all pairs of shards they follow the whole graph's distribution.
// They may then be the centre, which is too rare to matter in a graph that needs shards.
struct Shards {
  const int32_t* places;  // each node's shard * rows + its row there; null if the tables are whole
  int64_t rows, first_input, first_output;
  const float* noise_shares;     // for each type, the share of its negatives that `output` has
  const int64_t* noise_offsets;  // of the types among the rows of `output`

  FW_INLINE int32_t row(int32_t node, int64_t first) const {
    if (!places) return node;
    const uint64_t row = places[node] - first;
    return row < static_cast<uint64_t>(rows) ? row : kNoNode;
  }
};

struct Training {
  float *input, *output;  // [num_nodes, dim], or shards of that
  int64_t num_nodes, dim;
  Array walks;  // [num_walks, width]
  int64_t num_walks, width;
  const float* keep;  // the probability that a node survives subsampling
  AliasTable noise;   // a row for each node type
  const int64_t* type_offsets;
  int64_t num_types;
  const bool* frozen;  // nodes whose vectors must not change; null if there are none
  const float* pace;   // on a GPU, what each row's steps are multiplied by; null for 1
  int32_t window, negatives;
  double first_rate, last_rate;
  uint64_t seed, first_walk;
  double* totals;  // for each worker: the loss, and the number of (centre, context) pairs
  Shards shards;

  FW_INLINE Random random_of(int64_t walk) const {
    return Random::sequence(seed, first_walk + walk);
  }

  FW_INLINE float rate(int64_t walk) const {
    return first_rate + (last_rate - first_rate) * walk / num_walks;
  }

  // Calls kept(node) in order. Padding draws no number, so it changes nothing at all.
  template <class Kept>
  FW_INLINE void subsample(int64_t walk, Random& random, Kept&& kept) const {
    for (int64_t i = walk * width; i < (walk + 1) * width; ++i) {
      const int64_t node = walks.integer(i);
      if (node >= 0 && node < num_nodes && random.uniform() < keep[node]) kept(node);
    }
  }

  // Two shards have other nodes, so there the rows of `output` follow those of `input`.
  FW_INLINE float pace_of(int32_t row, bool is_output) const {
    return pace ? pace[row + (is_output && shards.places ? shards.rows : 0)] : 1;
  }

  FW_INLINE bool is_frozen(int32_t node) const { return frozen && frozen[node]; }

  FW_INLINE int32_t draw_reach(Random& random) const { return 1 + random.below(window).high; }

  // kNoNode where another shard has it.
  FW_INLINE int32_t input_row(int32_t node) const { return shards.row(node, shards.first_input); }
  FW_INLINE int32_t output_row(int32_t node) const { return shards.row(node, shards.first_output); }

  FW_INLINE int64_t type_of(int64_t node) const {
    return lower_bound(type_offsets, {0, num_types}, node + 1) - 1;
  }

  FW_INLINE Row noise_of(int64_t type) const {
    return row_at(shards.places ? shards.noise_offsets : type_offsets, type);
  }

  FW_INLINE bool draw_has_negatives(Random& random, int64_t type, float thinning = 1) const {
    return !shards.places || random.uniform() < shards.noise_shares[type] * thinning;
  }

  // kNoNode where the draw is the centre itself, which then counts as no negative.
  FW_INLINE int32_t draw_negative(Random& random, Row type, int32_t centre) const {
    const Product draw = random.below(type.size);
    const int32_t node = noise.node(type.begin + draw.high, draw.low >> 32);
    return node == centre ? kNoNode : node;
  }
};

// Scores are clamped to this, beyond which a float's sigmoid is 0 or 1 for our purposes.
constexpr float kMaxScore = 20;

// A window adds G * outputs to the inputs and G' * inputs to the outputs, where G holds rate times
// gradient for each pair of distinct nodes. Such steps feed on each other once the norm of G nears
// 1, so it is held to this. Windows of an ordinary graph stay under it at the default rate.
constexpr float kMaxStep = 0.25;

// The factor for a window's steps. A pair that occurs n times adds n times its step to one entry of
// G, so `squares` is the sum of n * step^2 over the occurrences.
FW_INLINE float damping(float squares, float rate) {
  const float most = greater(kMaxStep, rate);
  return squares > most * most ? most / sqrtf(squares) : 1;
}

}  // namespace flexiwalk
