// Skip-gram on one shard of each table, on the CPU. Shards in core/skipgram.h says which pairs.
//
// With P shards a window has only a P-th of its contexts here, and most of its time would go to
// fetching its negatives. So the contexts of several windows are pooled, and share one set. It
// has one more negative, in the centre's place, and so many fewer windows join a pool.
#pragma once

#include <atomic>
#include <utility>
#include <vector>

#include "cpu/skipgram_window.h"

namespace flexiwalk::cpu {

template <class V>
class ShardedSkipGram {
  static constexpr int kAhead = 3;  // windows, for prefetching
  static constexpr int kRun = 16;   // of contexts, which are copied at a time

  // The contexts that wait for negatives of one type, and those negatives, drawn ahead.
  struct Pool {
    std::vector<int32_t> contexts, targets;
    int64_t size = 0;
    Random random;
  };

  struct Window {
    int32_t centre, reach;  // in tokens
    int32_t subject;        // the centre's row; or for its negatives, its type
  };

 public:
  FW_INLINE explicit ShardedSkipGram(const Training& training)
      : t_(training),
        full_pool_(lesser<int64_t>(training.window + 1, training.width)),
        most_contexts_(full_pool_ + lesser(2 * int64_t{training.window}, training.width) + kRun),
        trainer_(training, most_contexts_),
        nodes_(training.width),
        contexts_(training.width + kRun),
        contexts_before_(training.width + 1),
        with_centre_(training.width + kAhead),
        with_negatives_(training.width),
        targets_(trainer_.targets_per_window() + 8, kNoNode),
        pools_(training.num_types) {}

  FW_INLINE void run(std::atomic<int64_t>& next_walk, double* totals) {
    const auto claim = [&] { return next_walk.fetch_add(1, std::memory_order_relaxed); };
    for (int64_t walk = claim(), next; walk < t_.num_walks; walk = next)
      train_walk(walk, lesser(next = claim(), t_.num_walks - 1));
    for (int64_t type = 0; type < t_.num_types; ++type)
      if (pools_[type].size > 0) train_pool(type, t_.last_rate), loss_ += trainer_.take_loss();
    totals[0] = loss_;
    totals[1] = pairs_;
  }

 private:
  FW_INLINE void prefetch_row(const float* table, int32_t row) const {
    for (int64_t d = 0; d < t_.dim; d += 16)
      __builtin_prefetch(table + greater(row, 0) * t_.dim + d, 1);
  }

  FW_INLINE void prefetch_node(int64_t node) const {
    if (node >= 0) prefetch(t_.keep + node), prefetch(t_.shards.places + node);
  }

  FW_INLINE void draw_negatives(Pool& pool, int64_t type) const {
    const Row slots = t_.noise_of(type);
    pool.targets.resize(targets_.size(), kNoNode);
    for (int k = 0; k <= t_.negatives; ++k)
      pool.targets[k] = t_.draw_negative(pool.random, slots, kNoNode);
    Random later = pool.random;
    for (int k = 0; k <= t_.negatives; ++k)
      prefetch(t_.noise.slot_address(slots.begin + later.below(slots.size).high));
  }

  // Writes up to kRun - 1 more, since a loop of the exact length would be mispredicted.
  static FW_INLINE int32_t* copy_in_runs(const int32_t* from, int64_t count, int32_t* to) {
    int64_t done = 0;
    do memcpy(to + done, from + done, kRun * sizeof(int32_t));
    while ((done += kRun) < count);
    return to + count;
  }

  // Of a window's contexts, this shard's. Returns their number.
  FW_INLINE int64_t copy_contexts(Window window, int64_t size, int32_t* to) const {
    const int32_t* before = contexts_before_.data();
    const int64_t centre = window.centre;
    const int64_t first = before[greater<int64_t>(centre - window.reach, 0)],
                  end = before[lesser(centre + window.reach + 1, size)];
    int32_t* middle = copy_in_runs(&contexts_[first], before[centre] - first, to);
    return copy_in_runs(&contexts_[before[centre + 1]], end - before[centre + 1], middle) - to;
  }

  FW_INLINE void train_pool(int64_t type, float rate) {
    Pool& pool = pools_[type];
    targets_.swap(pool.targets);
    draw_negatives(pool, type);
    copy_in_runs(pool.contexts.data(), pool.size, trainer_.contexts());
    trainer_.look_ahead(pool.targets.data(), pool.contexts[0]);
    trainer_.train(std::exchange(pool.size, 0), targets_.data(), rate, false);
  }

  FW_INLINE void add_to_pool(Window window, int64_t size, float rate, Random& random) {
    Pool& pool = pools_[window.subject];
    if (FW_UNLIKELY(pool.contexts.empty())) {
      pool.contexts.resize(most_contexts_);
      pool.random = Random::sequence(random.bits(), 0);
      draw_negatives(pool, window.subject);
    }
    pool.size += copy_contexts(window, size, &pool.contexts[pool.size]);
    if (pool.size >= full_pool_) train_pool(window.subject, rate);
  }

  FW_INLINE void train_walk(int64_t walk, int64_t next) {
    Random random = t_.random_of(walk);
    const float rate = t_.rate(walk), pooled = t_.negatives / (t_.negatives + 1.0f);
    int64_t size = 0, own = 0, centres = 0, noisy = 0;
    t_.subsample(walk, random, [&](int32_t node) { nodes_[size++] = node; });
    // Listed with no branch on what this shard has, which no processor could predict.
    for (int32_t i = 0; i < size; ++i) {
      prefetch_node(t_.walks.integer(next * t_.width + i));
      const int32_t node = nodes_[i], reach = t_.draw_reach(random), type = t_.type_of(node);
      contexts_[own] = t_.input_row(node);
      own += contexts_[own] != kNoNode;
      contexts_before_[i + 1] = own;
      with_centre_[centres] = {i, reach, t_.output_row(node)};
      centres += with_centre_[centres].subject != kNoNode;
      with_negatives_[noisy] = {i, reach, type};
      noisy += t_.draw_has_negatives(random, type, pooled);
    }
    int64_t fetched = 0;
    for (int64_t k = 0; k < greater(centres, noisy); ++k) {
      if (k < centres) {
        const Window window = with_centre_[k];
        prefetch_row(t_.output, with_centre_[k + kAhead].subject);
        const int64_t needed = contexts_before_[lesser<int64_t>(window.centre + t_.window, size)];
        do prefetch_row(t_.input, contexts_[fetched]);
        while ((fetched += fetched < own) < lesser(needed + kAhead, own));
        if (const int64_t contexts = copy_contexts(window, size, trainer_.contexts()))
          trainer_.train_centre(contexts, window.subject, rate), pairs_ += contexts;
      }
      if (k < noisy) add_to_pool(with_negatives_[k], size, rate, random);
      if (k % 256 == 255) loss_ += trainer_.take_loss();
    }
    loss_ += trainer_.take_loss();
  }

  const Training t_;
  const int64_t full_pool_, most_contexts_;
  WindowTrainer<V> trainer_;
  std::vector<int32_t> nodes_;
  std::vector<int32_t> contexts_, contexts_before_;  // this shard's rows; how many precede a token
  std::vector<Window> with_centre_, with_negatives_;
  std::vector<int32_t> targets_;
  std::vector<Pool> pools_;
  double loss_ = 0, pairs_ = 0;
};

}  // namespace flexiwalk::cpu
