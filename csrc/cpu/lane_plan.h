// The envelope of eRJS (core/rejection.h) as the lanes use it.
//
// A trial first makes a draw, the gate, which takes the *exact region* with its true share of the
// whole area. That region is what the edges back have above the body, and in a step that lists,
// what the edges to the previous node's neighbours have too. Its area is looked up only if the gate
// is under a bound on that share, so a loose bound wastes no trial. Otherwise the dart's height
// decides, over a span of the body and, unless the step lists, the near region.
//
// The envelope is laid out in floats by lay_out() in cpu/lane_passes.h, in units of the top limit.
// Limits are rounded outwards and areas upwards, so it is still a cover, and sampling is as exact
// as in doubles.
#pragma once

#include "cpu/cost_model.h"
#include "cpu/lane_walkers.h"

namespace flexiwalk::cpu {

// How much of a plan the steps of a job need. It depends on the walk and the options alone.
enum class Planning {
  kNone,   // every first dart is accepted
  kByAge,  // first steps share one plan, and later steps another
  kByStep,
};

// Outside this range, a share of the top limit could overflow or underflow.
FW_INLINE bool fits_the_lanes(const Limits& limits) {
  return limits.top > 0x1p-800 && limits.top < 0x1p800;
}

template <Proposal kProposal, class Policy>
Planning planning_of(const Job<Policy>& job, const KernelLimits& limits) {
  const bool may_be_flat = job.request.sampler != Sampler::kReservoir;
  if constexpr (Policy::kBoundsPerKernel) {
    if (may_be_flat && limits.by_age[0].flat() && limits.by_age[1].flat()) return Planning::kNone;
    for (const Limits& own : limits.by_age) {
      // What the cost model prefers for a row of one edge, it prefers for any row.
      if ((kCanFold<Policy> && own.has_outliers()) || !fits_the_lanes(own) ||
          !starts_with_trials<kProposal>(job, {}, {0, 1}, own, {own.top, own.top, own.top}))
        return Planning::kByStep;
    }
    return Planning::kByAge;
  }
  const bool sees_its_group = Policy::kSegment == Segment::kNone || job.candidates.segmented();
  return may_be_flat && Policy::kFlat && sees_its_group ? Planning::kNone : Planning::kByStep;
}

template <class Policy, Proposal kProposal>
class LanePlans {
  using Walkers = LaneWalkers<Policy, kProposal>;

 public:
  const Planning planning;

  LanePlans(Walkers& walkers, const KernelLimits& limits, Planning planning,
            const ShareSketch* sketches)
      : planning(planning),
        w_(walkers),
        lanes_(walkers.lanes),
        job_(walkers.job),
        kernel_(limits),
        sketches_(Policy::kFactor == Factor::kWeight ? sketches : nullptr) {
    for (int i = 0; i < walkers.count; ++i) lanes_.pair_width[i] = lanes_.back_width[i] = 1;
    if (planning == Planning::kByAge && walkers.count) lay_out_by_age();
  }

  FW_INLINE bool judges() const { return planning != Planning::kNone; }
  FW_INLINE bool folds() const { return kCanFold<Policy> && planning == Planning::kByStep; }
  FW_INLINE bool lists(int i) const { return lanes_.lists[i]; }
  FW_INLINE double body(int i) const { return lanes_.body[i] * tops_[i]; }
  FW_INLINE double span(int i) const {
    if (shared_marks()) i = lanes_.prev[i] >= 0;
    return lanes_.span[i] * tops_[i];
  }
  FW_INLINE const MarksByAge* shared_marks() const {
    return Policy::kBoundsPerKernel && planning == Planning::kByAge ? &marks_ : nullptr;
  }

  FW_INLINE Limits limits(int i) const {
    return Policy::kBoundsPerKernel ? kernel_.by_age[lanes_.prev[i] >= 0]
                                    : limits_of(job_, w_.cursor(i), w_.row(i));
  }

  FW_INLINE void prefetch_for(Mask fresh) const {
    static_assert(sizeof(ShareSketch) == sizeof(RowSummary));
    const void* by_node = sketches_ ? static_cast<const void*>(sketches_) : job_.table.summary;
    if (folds() && by_node)
      for_lanes(fresh, [&](unsigned i) {
        prefetch(static_cast<const RowSummary*>(by_node) + lanes_.node[i]);
      });
  }

  // Plans the steps of lanes that have their rows. Returns those that must be scanned.
  FW_INLINE Mask draw_up(Mask fresh) {
    if (!judges()) {
      if (Policy::kBoundsPerKernel) return 0;
      return lanes_where(fresh, [&](int i) { return !limits(i).flat(); });
    }
    if (shared_marks()) return 0;
    Mask changed = fresh;
    if constexpr (Policy::kBoundsPerKernel) {
      const Mask first = w_.passes.negative(lanes_.prev, w_.count);
      changed = w_.alive & ~(first & of_age_[0]) & ~(~first & of_age_[1]);
      of_age_[0] = first, of_age_[1] = ~first;
    }
    out_of_scale_ &= ~changed;
    for_lanes(changed, [&](int i) { put(i, limits(i)); });
    if (folds()) measure_widths(fresh & ~w_.passes.negative(lanes_.prev, w_.count));
    const Sampler sampler = job_.request.sampler;
    const float cost = sampler == Sampler::kAuto ? job_.request.cost_ratio : 0;
    Mask doubtful = w_.passes.lay_out(
        lanes_, fresh,
        {folds(), Policy::kAsksAdjacency, kProposal == Proposal::kUniform, cost, kScanOverhead});
    doubtful |= sampler == Sampler::kReservoir ? fresh : fresh & out_of_scale_;
    return lanes_where(doubtful, [&](int i) { return !starts_with_trials(i); });
  }

  // Once the area of the exact region is known.
  FW_INLINE void narrow_gate(int i, double area) {
    lanes_.gate_mark[i] = area > 0 ? kDrawRange + 1 - span(i) / (area + span(i)) * kDrawRange : -1;
  }

 private:
  // The first two lanes hold the two plans, and no other is ever made.
  FW_COLD void lay_out_by_age() {
    for (int age : {0, 1}) put(age, kernel_.by_age[age]);
    w_.passes.lay_out(lanes_, first_lanes(2), {});
    for (int age : {0, 1})
      for (int kind = 0; kind < 3; ++kind)
        marks_.lo[age][kind] = lanes_.lo_mark[kind][age],
        marks_.hi[age][kind] = lanes_.hi_mark[kind][age];
  }

  FW_INLINE void put(int i, const Limits& limits) {
    if (FW_UNLIKELY(!fits_the_lanes(limits))) {
      out_of_scale_ |= bit(i);
      return;
    }
    const double scale = 1 / (tops_[i] = limits.top);
    FW_UNROLL
    for (int kind = 0; kind < 3; ++kind)
      lanes_.lo[kind][i] = limits.lo[kind] * scale, lanes_.hi[kind][i] = limits.hi[kind] * scale;
    lanes_.mean[i] = lesser(limits.mean, limits.top) * scale;
  }

  FW_INLINE void measure_widths(Mask later) {
    constexpr bool kUniform = kProposal == Proposal::kUniform;
    if (kUniform && !job_.graph.summary) return;
    for_lanes(later, [&](int i) {
      const int32_t node = lanes_.node[i];
      if (!kUniform && sketches_) {
        lanes_.pair_width[i] = sketches_[node].pair_width;
        lanes_.back_width[i] = sketches_[node].bound(lanes_.prev[i]);
      } else {
        lanes_.pair_width[i] = lanes_.back_width[i] =
            kUniform ? job_.graph.parallel(node) : pair_width<kProposal>(job_, node, w_.row(i));
      }
    });
  }

  // Asks the cost model about a step that the vector pass was not sure of.
  FW_COLD bool starts_with_trials(int i) {
    const auto& c = w_.cursor(i);
    const Limits own = limits(i);
    w_.worker.counts[kUnboundedSteps] += !(own.top < kInfinity);
    if (own.top == 0) lanes_.size[i] = 0;
    if (out_of_scale_ & bit(i)) return false;
    const Envelope spanned{body(i), body(i), span(i)};
    if (flexiwalk::starts_with_trials<kProposal>(job_, c, w_.row(i), own, spanned)) return true;
    const Envelope whole = envelope_of<kProposal, kCanFold<Policy>>(job_, c, w_.row(i), own);
    return flexiwalk::starts_with_trials<kProposal>(job_, c, w_.row(i), own, whole) ||
           (lanes_.failures[i] = failures_of_a_probe(job_, w_.row(i), whole)) >= 0;
  }

  Walkers& w_;
  Lanes& lanes_;
  const Job<Policy>& job_;
  const KernelLimits& kernel_;
  const ShareSketch* const sketches_;
  Mask of_age_[2] = {};  // the lanes that hold the limits of a first step, and of a later one
  Mask out_of_scale_ = 0;
  MarksByAge marks_;
  double tops_[kLanes];
};

}  // namespace flexiwalk::cpu
