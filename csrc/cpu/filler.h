// Fills a table on the CPU, one node at a time. The thread that claims a node fills it, and any
// other that needs it meanwhile waits.
#pragma once

#include <sched.h>

#include <vector>

#include "core/filling.h"
#include "cpu/cancellation.h"
#include "cpu/row_bitmaps.h"

namespace flexiwalk::cpu {

class Filler {
 public:
  // For a table of the graph's own weights.
  FW_COLD void fill(const Graph& graph, const Candidates& candidates, const Table& table,
                    int32_t node) {
    const Row row = graph.row(node);
    const Scratch scratch = room(row.size);
    if (!claim(table, node, [] { return false; })) return;
    if (graph.weight.element == Element::kF32 && !graph.weight_by_id && !candidates.segmented()) {
      for (int64_t i = 0; i < row.size; ++i)
        scratch.factors[i] = graph.weight.at<float>(row.begin + i);
    } else {
      for (int64_t i = 0; i < row.size; ++i)
        scratch.factors[i] = graph.weight_at(candidates.position(row.begin + i));
    }
    fill_groups(graph, candidates, table, node, scratch);
    publish(table, node, NodeState::kReady);
  }

  // For a table of whatever the job's edges are proposed by. A cancelled node stays empty.
  template <class Policy>
  FW_COLD void fill(const Job<Policy>& job, int32_t node, Cancellation& cancellation) {
    if constexpr (Policy::kFactor == Factor::kOwn || Policy::kSegment == Segment::kRange) {
      const Row row = job.all_copies_of_row(node);
      const Scratch scratch = room(row.size);
      const auto is_cancelled = [&] { return cancellation.is_due(Cancellation::kWorkOfARound); };
      if (!claim(job.table, node, is_cancelled)) return;
      bitmaps_.note_filling(node);
      for (int64_t i = 0; i < row.size; ++i) {
        if (cancellation.is_due(1)) return publish(job.table, node, NodeState::kEmpty);
        scratch.factors[i] = factor_of(job, node, row.begin + i, &bitmaps_);
      }
      publish(job.table, node, fill_node(job, node, scratch, Solo{}));
    } else {
      fill(job.graph, job.candidates, job.table, node);
    }
  }

  static FW_INLINE NodeState state(const Table& table, int32_t node) {
    NodeState found = NodeState::kReady;
    if (table.state) __atomic_load(table.state + node, &found, __ATOMIC_ACQUIRE);
    return found;
  }

  static FW_INLINE bool is_unfilled(NodeState state) {
    return state == NodeState::kEmpty || state == NodeState::kFilling;
  }

 private:
  // Room for a row of this size. Each thread has a Filler of its own.
  Scratch room(int64_t size) {
    if (size > static_cast<int64_t>(order_.size())) factors_.resize(size), order_.resize(size);
    return {factors_.data(), order_.data()};
  }

  // Whether this thread is to fill the node. In a forked process the thread that claimed it may be
  // gone, so the wait has an end. If that thread is only slow, both write the same values.
  template <class IsCancelled>
  static bool claim(const Table& table, int32_t node, const IsCancelled& is_cancelled) {
    if (!table.state) return true;
    for (Clock::time_point give_up; !is_cancelled(); sched_yield()) {
      NodeState found = NodeState::kEmpty, claimed = NodeState::kFilling;
      if (__atomic_compare_exchange(table.state + node, &found, &claimed, false, __ATOMIC_ACQUIRE,
                                    __ATOMIC_ACQUIRE))
        return true;
      if (found != NodeState::kFilling) return false;
      if (give_up == Clock::time_point{}) give_up = Clock::now() + std::chrono::seconds(2);
      if (Clock::now() > give_up) return true;
    }
    return false;
  }

  static FW_INLINE void publish(const Table& table, int32_t node, NodeState state) {
    if (table.state) __atomic_store(table.state + node, &state, __ATOMIC_RELEASE);
  }

  std::vector<double> factors_;
  std::vector<int32_t> order_;
  RowBitmaps bitmaps_;
};

}  // namespace flexiwalk::cpu
