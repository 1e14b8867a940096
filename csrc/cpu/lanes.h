// 64 walkers as arrays of their fields, and the passes that work on all of them in vectors.
//
// The passes know nothing of the walk or the graph. They are written once, in cpu/lane_passes.h,
// with no fused or approximate operation, and so give the same bits at every width.
#pragma once

#include "core/rejection.h"
#include "cpu/edge_set.h"
#include "cpu/instruction_sets.h"
#include "cpu/later_edges.h"
#include "cpu/share_sketch.h"

// A function of its own, with its lambdas inlined.
#define FW_PASS __attribute__((noinline, flatten))

namespace flexiwalk::cpu {

constexpr int kLanes = 64;
using Mask = uint64_t;  // a bit for each lane

FW_INLINE Mask bit(int lane) { return Mask{1} << lane; }
FW_INLINE Mask first_lanes(int count) { return count < kLanes ? bit(count) - 1 : ~Mask{0}; }

// __builtin_popcountll would be a call, where the instruction may be missing.
FW_INLINE int count_of(Mask lanes) {
  lanes -= lanes >> 1 & 0x5555555555555555;
  lanes = (lanes & 0x3333333333333333) + (lanes >> 2 & 0x3333333333333333);
  return ((lanes + (lanes >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56;
}

template <class Visit>
FW_INLINE void for_lanes(Mask lanes, const Visit& visit) {
  for (; lanes; lanes &= lanes - 1) visit(static_cast<unsigned>(__builtin_ctzll(lanes)));
}

// For a short visit to what are often all the lanes, from kFirst to kEnd.
template <int kFirst = 0, int kEnd = kLanes, class Visit>
FW_INLINE void for_most_lanes(Mask lanes, const Visit& visit) {
  const Mask part = first_lanes(kEnd) & ~first_lanes(kFirst);
  if (part & ~lanes) return for_lanes(lanes & part, visit);
#pragma GCC unroll 4
  for (size_t lane = kFirst; lane < kEnd; ++lane) visit(lane);
}

// For a visit that does no harm to any of the `count` lanes. Where the mask has most of them, it is
// quicker to visit all than to pick them out.
template <class Visit>
FW_INLINE void for_lanes_or_all(Mask lanes, int count, const Visit& visit) {
  if (count < kLanes || count_of(lanes) < 5 * kLanes / 8) return for_lanes(lanes, visit);
#pragma GCC unroll 4
  for (size_t lane = 0; lane < kLanes; ++lane) visit(lane);
}

// Those of the lanes that pass the test.
template <class Test>
FW_INLINE Mask lanes_where(Mask lanes, const Test& test) {
  Mask passed = 0;
  for (; lanes; lanes &= lanes - 1)
    passed |= lanes & -lanes & -Mask{test(static_cast<unsigned>(__builtin_ctzll(lanes)))};
  return passed;
}

// A draw of 30 bits stands for a uniform real, whose further bits are drawn only if they matter.
constexpr double kDrawRange = 0x1p30;

struct alignas(64) Lanes {
  using Column = int32_t[kLanes];
  using Reals = float[kLanes];

  Column random[4];  // xoshiro128++ (Blackman and Vigna, 2021), which runs once a round
  Column node, prev, position;
  Column size, failures;  // of the step's row, and its trials so far
  Column class_size;      // of the class that this round's dart is aimed at, if one is drawn
  // For a walk that asks about adjacency: the size of the previous node's row, and in the edge set
  // the first line of each row and the line of the dart.
  Column prev_size, first_line, prev_first_line, line;
  // The dart of this round.
  Column offset, remainder;  // the halves of (32 random bits) * size
  Column coin, height, gate;
  Column dst;
  // The step's plan; see cpu/lane_plan.h. First what it is made from, then the envelope, and then
  // where those lie among the draws.
  Reals lo[3], hi[3], mean, pair_width, back_width;
  Reals body, span;
  Column lists;  // all ones in a step that lists
  Column lo_mark[3], hi_mark[3], body_mark, gate_mark;

  FW_INLINE void seed(int lane, Random& from) {
    const uint64_t first = from.state, second = from.bits() | 1;
    random[0][lane] = first, random[1][lane] = first >> 32;
    random[2][lane] = second, random[3][lane] = second >> 32;
  }

  // More numbers for this round. Drawing them, or not, changes no later draw.
  enum Purpose : uint64_t { kOffset, kHeight, kGate, kNeighbour };
  FW_INLINE Random spare(int lane, Purpose purpose) const {
    const uint64_t state = uint64_t{uint32_t(random[0][lane])} << 32 | uint32_t(random[1][lane]);
    return {state + purpose * 0x9e3779b97f4a7c15};
  }
};

// What the CPU's loops are given beside the job. None of it changes a walk.
struct Vectors {
  const struct LanePasses* passes;  // for the best instruction set that is allowed
  EdgeSet edge_set;
  const ShareSketch* sketches;  // of the weights, by node; null if absent
  LaterEdges later_edges{nullptr, 0};
};

// Which columns `draw` fills, besides the offset.
struct Draws {
  bool coin, height, gate;
};

struct Layout {
  bool folds;
  bool tells_near;  // the walk tells the previous node's neighbours apart
  bool is_uniform;  // the widths count edges, and are yet to be divided by the row's size
  float cost_ratio, scan_overhead;
};

// What the marks say of the heights, by Kind.
struct Heights {
  Mask under[3], over[3];
  Mask back, first;  // the darts that hit the previous node, and the walkers that have none
};

// The marks of first steps and of later ones, where those are all the plans that there are.
struct MarksByAge {
  int32_t lo[2][3], hi[2][3];
};

// Each pass takes the number of lanes in use, and may touch the rest of their last vector.
struct LanePasses {
  // Lays out the envelopes of these lanes. Returns those where trials may cost more than a scan.
  Mask (*lay_out)(Lanes&, Mask, Layout);
  // Returns the lanes whose offset could be one more, had it been drawn with more bits.
  Mask (*draw)(Lanes&, const int32_t* sizes, int, Draws);
  // By the lanes' own marks, if no others are given.
  void (*judge)(const Lanes&, int, const MarksByAge*, Heights&);
  Mask (*less)(const int32_t*, const int32_t*, int);
  Mask (*negative)(const int32_t*, int);
  // Counts a failure in each of the lanes. Returns those whose trials now cost as much as a scan.
  Mask (*fail)(Lanes&, int, Mask, float cost, float scan_overhead);
  // Moves each of the lanes to its `dst`. Returns those that are now `length` steps along.
  Mask (*advance)(Lanes&, int, Mask, int32_t length, bool keeps_row);
  void (*find_lines)(Lanes&, int);
  // The lanes whose line holds their `dst`. `full` gets the others whose line has no room left.
  Mask (*look_up)(const Lanes&, Mask, const SetLine* lines, int32_t node_mask, Mask& full);
};

}  // namespace flexiwalk::cpu
