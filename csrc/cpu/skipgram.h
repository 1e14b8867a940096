// Skip-gram on the CPU. Threads share the tables without locks (Recht et al., 2011).
#pragma once

#include <atomic>
#include <vector>

#include "cpu/skipgram_window.h"

namespace flexiwalk::cpu {

template <class V>
class SkipGram {
 public:
  FW_INLINE explicit SkipGram(const Training& training)
      : t_(training),
        window_(training, lesser<int64_t>(2 * int64_t{training.window}, training.width)),
        reaches_(training.width),
        targets_(training.width * window_.targets_per_window() + 8) {}

  FW_INLINE void run(std::atomic<int64_t>& next_walk, double* totals) {
    for (int64_t walk; (walk = next_walk.fetch_add(1, std::memory_order_relaxed)) < t_.num_walks;)
      train_walk(walk);
    totals[0] = loss_;
    totals[1] = pairs_;
  }

 private:
  FW_INLINE int32_t* targets_of(int64_t centre) {
    return &targets_[centre * window_.targets_per_window()];
  }

  FW_INLINE void train_walk(int64_t walk) {
    Random random = t_.random_of(walk);
    nodes_.clear();
    t_.subsample(walk, random, [&](int32_t node) { nodes_.push_back(node); });
    const int64_t size = nodes_.size();
    if (size < 2) return;
    // Drawn ahead, so that the vectors can be prefetched.
    for (int64_t i = 0; i < size; ++i) {
      reaches_[i] = t_.draw_reach(random);
      int32_t* targets = targets_of(i);
      const Row type = t_.noise_of(t_.type_of(targets[0] = nodes_[i]));
      for (int k = 1; k < window_.targets_per_window(); ++k)
        targets[k] = k <= t_.negatives ? t_.draw_negative(random, type, nodes_[i]) : kNoNode;
    }
    for (int64_t centre = 0; centre < size; ++centre) {
      window_.look_ahead(targets_of(lesser(centre + 1, size - 1)),
                         nodes_[lesser(centre + t_.window + 1, size - 1)]);
      int64_t contexts = 0;
      const int64_t last = lesser(centre + reaches_[centre], size - 1);
      for (int64_t i = greater<int64_t>(centre - reaches_[centre], 0); i <= last; ++i)
        if (i != centre) window_.contexts()[contexts++] = nodes_[i];
      if (window_.train(contexts, targets_of(centre), t_.rate(walk))) pairs_ += contexts;
      if (centre % 1024 == 1023) loss_ += window_.take_loss();
    }
    loss_ += window_.take_loss();
  }

  const Training t_;
  WindowTrainer<V> window_;
  std::vector<int32_t> nodes_, reaches_, targets_;
  double loss_ = 0, pairs_ = 0;
};

}  // namespace flexiwalk::cpu
