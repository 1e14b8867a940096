// The walkers in a set of lanes: their starts, moves and ends.
//
// The node, the previous node and the position live in the lanes. The rest of a walker lives in its
// cursor, which is brought up to date only when scalar code needs it.
#pragma once

#include <utility>

#include "cpu/lanes.h"
#include "cpu/worker.h"

namespace flexiwalk::cpu {

template <class Policy, Proposal kProposal>
class LaneWalkers {
 public:
  using Cursor = CursorOf<Policy>;
  static constexpr bool kHasClasses = Policy::kSegment == Segment::kClass;

  Lanes lanes;
  Worker<Policy>& worker;
  const Job<Policy>& job;
  const LanePasses& passes;
  const int count;               // of the lanes in use
  Mask alive, fresh = 0;         // the second have a step to plan
  Mask altered = 0;              // by scalar code in this round, which they then sit out
  int64_t begins[kLanes];        // of the steps' rows
  int64_t class_begins[kLanes];  // of the classes that were drawn
  int64_t groups[kLanes];        // under a label segment

  LaneWalkers(Worker<Policy>& worker, const LanePasses& passes, int count)
      : worker(worker), job(worker.job), passes(passes), count(count), alive(first_lanes(count)) {
    if (count) memset(&lanes, 0, sizeof(lanes));
    renew(alive);
  }

  FW_INLINE Cursor& cursor(int lane) {
    Cursor& c = cursors_[lane];
    if (kMovesByCursor) return c;
    c.walker.node = lanes.node[lane], c.walker.prev = lanes.prev[lane];
    c.walker.step += lanes.position[lane] - c.position;
    c.position = lanes.position[lane];
    return c;
  }

  FW_INLINE Row row(size_t lane) const { return {begins[lane], lanes.size[lane]}; }

  // The sizes of what the darts are aimed at, and the candidate that one has hit.
  FW_INLINE const int32_t* pool_sizes() const {
    return kHasClasses ? lanes.class_size : lanes.size;
  }
  FW_INLINE int64_t slot(size_t lane) const {
    return (kHasClasses ? class_begins : begins)[lane] + lanes.offset[lane];
  }

  // The real in [0, 1) that a draw of this round stands for.
  FW_INLINE double fraction(int lane, int32_t draw, Lanes::Purpose purpose) const {
    return (draw + (lanes.spare(lane, purpose).bits() >> 41) * 0x1p-23) / kDrawRange;
  }

  FW_INLINE Dart dart(int lane, double height) const {
    return {height, slot(lane), static_cast<uint32_t>(lanes.coin[lane]), lanes.dst[lane]};
  }

  // Ends the step of a lane by scalar code, which has changed its cursor.
  FW_INLINE void alter(int lane) { commit(lane), altered |= bit(lane); }

  FW_COLD void scan(int lane, Row row) { worker.scan(cursor(lane), row), alter(lane); }

  // Ends the round. The lanes that moved go along their darts' edges.
  FW_INLINE void move(Mask moved) {
    Mask done = lanes_where(altered, [&](int i) { return !goes_on(i); });
    if (kMovesByCursor || job.output.edges) {
      done |= move_cursors(moved);
    } else {
      done |= passes.advance(lanes, count, moved, job.output.length, Policy::kAsksAdjacency);
      job.output.wide ? write<int64_t>(moved) : write<int32_t>(moved);
    }
    fresh = (moved | std::exchange(altered, 0)) & ~done;
    if (done) renew(done);
  }

 private:
  // Such a walk's code runs at every move, so its cursors are always up to date.
  static constexpr bool kMovesByCursor =
      Policy::kUpdates || Policy::kAccepts || Policy::kSegment != Segment::kNone;

  FW_INLINE void commit(int lane) {
    const Cursor& c = cursors_[lane];
    lanes.node[lane] = c.walker.node, lanes.prev[lane] = c.walker.prev;
    lanes.position[lane] = c.position, lanes.failures[lane] = 0;
    if (Policy::kAsksAdjacency && c.walker.prev >= 0) {
      const Row before = job.graph.row(c.walker.prev);
      lanes.prev_size[lane] = lesser<int64_t>(before.size, INT32_MAX);
      lanes.prev_first_line[lane] = EdgeSet::first_line(c.walker.prev, before);
    }
  }

  // Whether a cursor that has just changed has another step, whose row is then prefetched.
  FW_INLINE bool goes_on(int lane) {
    if (job.output.is_full(cursors_[lane])) return false;
    return groups[lane] = worker.prefetch_row(cursors_[lane]), true;
  }

  // Returns the lanes that are done.
  FW_PASS Mask move_cursors(Mask moved) {
    return lanes_where(moved, [&](int i) {
      take_edge(job, cursor(i), lanes.dst[i], proposed_edge<kProposal>(job, dart(i, 0)));
      return commit(i), !goes_on(i);
    });
  }

  template <class Id>
  FW_INLINE void write(Mask moved) {
    Id* const out = static_cast<Id*>(job.output.nodes);
    const auto write_node = [&](size_t i) {
      Id* const cell = out + first_cells_[i] + lanes.position[i];
      *cell = lanes.node[i];
      prefetch(cell + 8);
    };
    // A walker that has not moved would write its node again, unless it has just ended.
    for_lanes_or_all(moved, altered || ~alive ? 0 : kLanes, write_node);
    if (worker.are_rows_cached()) return;
    const int64_t* const rowptr = job.graph.rowptr;
    for_most_lanes(moved, [&](size_t i) {
      prefetch(rowptr + lanes.node[i]), prefetch(rowptr + lanes.node[i] + 1);
      if (Policy::kFactor == Factor::kOwn) prefetch(job.table.state + lanes.node[i]);
    });
  }

  // Only between rounds, so that a walk's draws do not depend on how the one before it ended.
  FW_PASS void renew(Mask free) {
    for_lanes(free, [&](int i) {
      Cursor& c = cursors_[i];
      if (!worker.refill(c)) return void(alive &= ~bit(i));
      lanes.seed(i, c.random);
      first_cells_[i] = job.output.cell(c);
      commit(i), goes_on(i);
    });
    fresh |= free & alive;
  }

  int64_t first_cells_[kLanes];  // of the walks' rows in the output
  Cursor cursors_[kLanes];
};

}  // namespace flexiwalk::cpu
