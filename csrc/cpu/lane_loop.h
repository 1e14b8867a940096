// The loop for steps that propose an edge in one read, which most walks' steps do.
//
// In a round each of a team's walkers throws one dart, and masks say what becomes of it. Vector
// passes draw, judge and move. Scalar passes go through a mask to read memory, which each
// prefetches for the next, and to run the walk's own code. Three teams take turns, so that none
// waits.
//
// A walker's draws depend on its own history alone, so its lane and its team never change a walk.
#pragma once

#include "cpu/lane_adjacency.h"
#include "cpu/lane_regions.h"

namespace flexiwalk::cpu {

template <class Policy, Proposal kProposal>
constexpr bool kRunsInLanes =
    (kProposal == Proposal::kUniform || kProposal == Proposal::kAlias) &&
    Policy::kSegment != Segment::kRange && Policy::kOutliers == Outliers::kNone;

// The public methods are the parts of a round, in order.
template <class Policy, Proposal kProposal>
class LaneTeam {
  static constexpr bool kAlias = kProposal == Proposal::kAlias;

 public:
  LaneTeam(Worker<Policy>& worker, const KernelLimits& limits, Planning planning,
           const Vectors& vectors, int count)
      : w_(worker, *vectors.passes, count),
        lanes_(w_.lanes),
        job_(worker.job),
        plans_(w_, limits, planning, vectors.sketches),
        lookups_(job_.graph, vectors.edge_set,
                 kAlias && plans_.folds() && Policy::kFactor == Factor::kWeight),
        adjacency_(job_.graph, vectors.edge_set, lanes_),
        regions_(w_, plans_) {}

  FW_INLINE bool alive() const { return w_.alive; }

  FW_PASS void throw_darts() {
    if (!alive()) return;
    scanning_ = 0;
    plan();
    if constexpr (Policy::kSegment == Segment::kClass) draw_classes();
    throwing_ = w_.alive & ~w_.altered & ~scanning_;
    w_.worker.counts[kTrials] += count_of(throwing_);
    const Mask unsure = w_.passes.draw(lanes_, w_.pool_sizes(), w_.count,
                                       {kAlias, plans_.judges(), plans_.folds()});
    for_lanes(unsure & throwing_, [&](int i) {
      const uint64_t further = lanes_.spare(i, Lanes::kOffset).below(w_.pool_sizes()[i]).high;
      lanes_.offset[i] += (static_cast<uint32_t>(lanes_.remainder[i]) + further) >> 32;
    });
    aimed_ = throwing_;
    if constexpr (kCanFold<Policy>) {
      if (plans_.folds()) aimed_ &= ~regions_.aim(throwing_);
    }
  }

  template <int kFirst, int kEnd>
  FW_PASS void fetch() {
    if (!alive()) return;
    const AliasTable alias = job_.table.alias;
    const int32_t* const col = job_.candidates.col;
    for_most_lanes<kFirst, kEnd>(aimed_, [&](size_t i) {
      const int64_t slot = w_.slot(i);
      kAlias ? prefetch_alias(alias, slot) : prefetch(col + slot);
      if (reads_origin()) prefetch(job_.candidates.origin.address(slot));
    });
  }

  // Reads the proposed nodes. The limits decide most darts here.
  FW_PASS void land() {
    if (!alive()) return;
    const Graph graph = job_.graph;
    const AliasTable alias = job_.table.alias;
    const int32_t* const col = job_.candidates.col;
    for_most_lanes(aimed_, [&](size_t i) {
      const int64_t slot = w_.slot(i);
      lanes_.dst[i] = kAlias ? alias.node(slot, lanes_.coin[i]) : graph.confine(col[slot]);
    });
    if (kAlias) aimed_ &= ~w_.passes.negative(lanes_.dst, w_.count);
    if (Policy::kAccepts)  // which usually reads the degree of the node that was drawn
      for_lanes(aimed_, [&](unsigned i) { prefetch(graph.rowptr + lanes_.dst[i]); });
    accepted_ = aimed_, open_ = 0;
    if (!plans_.judges()) return;
    w_.passes.judge(lanes_, w_.count, plans_.shared_marks(), heights_);
    const auto& [under, over, back, first] = heights_;
    constexpr bool kTellsBack = Policy::kAsksReturn || Policy::kAsksAdjacency;
    back_ = kTellsBack ? back : 0;
    accepted_ &= choose(back_, under[kBack], under[kFar] & under[kNear]);
    open_ = aimed_ & ~accepted_ & ~choose(back_, over[kBack], over[kFar] & over[kNear]);
    if (Policy::kSegment == Segment::kLabel && !job_.candidates.segmented() && graph.label.data)
      for_lanes(open_, [&](unsigned i) { prefetch(graph.label.address(w_.dart(i, 0).slot)); });
    if constexpr (Policy::kAsksAdjacency) adjacency_.ask(w_.passes, w_.count, open_ & ~first);
    if constexpr (kCanFold<Policy>) {
      if (plans_.folds()) regions_.look_up(lookups_);
    }
  }

  FW_PASS void probe() {
    if (!alive()) return;
    if (reads_origin() && job_.graph.label.data)
      for_lanes(accepted_ | open_, [&](unsigned i) {
        const int64_t candidate = proposed_edge<kProposal>(job_, w_.dart(i, 0));
        prefetch(job_.graph.label.address(job_.position_of(candidate)));
      });
    if (!plans_.judges()) return;
    search();
    if constexpr (Policy::kAsksAdjacency) adjacency_.probe(w_.passes, lookups_);
  }

  FW_INLINE void search() {
    if (lookups_.pending()) lookups_.visit();
  }

  FW_PASS void finish() {
    if (!alive()) return;
    if (plans_.judges()) decide();
    if (const Mask failed = throwing_ & ~accepted_ & ~w_.altered) {
      // With nothing to judge, a dart fails only in a row that has no weight.
      const Mask spent = plans_.judges()
                             ? w_.passes.fail(lanes_, w_.count, failed,
                                              cost_of_a_retry(job_.request), kScanOverhead)
                             : failed;
      for_lanes(spent, [&](int i) { w_.scan(i, plans_.judges() ? w_.row(i) : Row{0, 0}); });
    }
    for_lanes(scanning_, [&](int i) { w_.scan(i, scanned_[i]); });
    w_.worker.counts[kRejectionSteps] += count_of(accepted_);
    w_.move(accepted_);
    plans_.prefetch_for(w_.fresh);
  }

 private:
  static FW_INLINE Mask choose(Mask which, Mask a, Mask b) { return (which & a) | (~which & b); }

  FW_INLINE void plan() {
    if (may_stop_or_restart(job_))
      for_lanes(w_.fresh, [&](int i) {
        if (stop_or_restart(job_, w_.cursor(i))) w_.alter(i);
      });
    find_rows(w_.fresh & ~w_.altered);
    const auto left = [&] { return w_.fresh & ~w_.altered & ~scanning_; };
    if (kAlias && job_.table.state && !are_all_tabled(w_.fresh))
      for_lanes(left(), [&](int i) {
        if (!w_.worker.template is_tabled<kProposal>(lanes_.node[i])) queue_scan(i, w_.row(i));
      });
    for_lanes(plans_.draw_up(left()), [&](int i) { queue_scan(i, w_.row(i)); });
  }

  FW_INLINE bool are_all_tabled(Mask fresh) const {
    const Table table = job_.table;
    bool are_tabled = true;
    for_lanes_or_all(fresh, w_.count, [&](size_t i) {
      are_tabled &= Filler::state(table, lanes_.node[i]) == NodeState::kReady;
    });
    return are_tabled;
  }

  // Whether the walk's code will need its edge's place in the graph, from that in a sorted row.
  FW_INLINE bool reads_origin() const { return Policy::kReadsEdge && job_.ordered(); }

  FW_PASS void draw_classes() {
    const auto stepping = [&] { return w_.alive & ~w_.altered & ~scanning_; };
    if (job_.draws_classes())
      for_lanes(stepping() & w_.fresh, [&](int i) {
        if (FW_UNLIKELY(!odds_[i].weigh(job_, w_.cursor(i)))) queue_scan(i, w_.row(i));
      });
    for_lanes(stepping(), [&](int i) {
      const Row pool = job_.draws_classes() ? odds_[i].draw(job_, w_.cursor(i)).row : w_.row(i);
      w_.class_begins[i] = pool.begin, lanes_.class_size[i] = pool.size;
    });
  }

  FW_INLINE void find_rows(Mask fresh) {
    if constexpr (Policy::kSegment == Segment::kNone && !Policy::kTiesStepToPrev) {
      const int64_t* const rowptr = job_.graph.rowptr;
      uint64_t widest = 0;
      for_lanes_or_all(fresh, w_.count, [&](size_t i) {
        const Row row = row_at(rowptr, lanes_.node[i]);
        put_row(i, row), widest |= row.size - 1;
      });
      if (widest < INT32_MAX) return;
      for_lanes(fresh, [&](int i) {
        if (const Row row = row_at(rowptr, lanes_.node[i]); !fits(row)) queue_scan(i, row);
      });
    } else {
      for_most_lanes(fresh, [&](size_t i) {
        bool faulty;
        const int64_t group = Policy::kSegment == Segment::kNone ? lanes_.node[i] : w_.groups[i];
        const Row row = segment_of(job_, w_.cursor(i), group, faulty);
        put_row(i, row);
        if (FW_UNLIKELY(faulty || !fits(row))) queue_scan(i, row);
      });
    }
  }

  // Only parallel edges can make a row too long for a lane.
  static FW_INLINE bool fits(Row row) { return static_cast<uint64_t>(row.size - 1) < INT32_MAX; }

  FW_INLINE void put_row(size_t i, Row row) {
    w_.begins[i] = row.begin, lanes_.size[i] = row.size;
    if (Policy::kAsksAdjacency) lanes_.first_line[i] = EdgeSet::first_line(lanes_.node[i], row);
  }

  FW_INLINE void queue_scan(int i, Row row) {
    scanned_[i] = row, scanning_ |= bit(i);
    if (row.size == 0) return;
    prefetch(job_.candidates.col + row.begin);
    if (job_.graph.weight.data) prefetch(job_.graph.weight.address(row.begin));
  }

  FW_INLINE void decide() {
    while (lookups_.pending()) search();
    Mask near = 0;
    if constexpr (Policy::kAsksAdjacency) {
      const Mask *under = heights_.under, *over = heights_.over;
      const Mask placed = open_ & ~back_;
      near = adjacency_.near(lookups_);
      accepted_ |= placed & choose(near, under[kNear], under[kFar]);
      open_ &= ~accepted_ & ~(placed & choose(near, over[kNear], over[kFar]));
    }
    if constexpr (kCanFold<Policy>) {
      if (plans_.folds()) regions_.settle(lookups_);
    }
    if (open_) accepted_ |= weigh(open_ & ~w_.altered, near);
    lookups_.clear();
    accepted_ &= ~w_.altered;
  }

  // Runs the walk's own code for the darts that the limits left open.
  FW_PASS Mask weigh(Mask open, Mask near) {
    const Mask linked = Policy::kReadsLink && job_.graph.summary ? open & near : 0;
    int64_t links[kLanes];
    for_lanes(linked, [&](int i) {
      links[i] = adjacency_.edge(lookups_, i);
      if (job_.graph.weight.data)
        prefetch(job_.graph.weight.address(greater<int64_t>(links[i], 0)));
    });
    return lanes_where(open, [&](int i) {
      return is_under_weight(i, near & bit(i), linked & bit(i) ? links[i] : -1);
    });
  }

  FW_INLINE bool is_under_weight(int i, bool near, int64_t link) {
    const auto& c = w_.cursor(i);
    const Dart dart = w_.dart(i, w_.fraction(i, lanes_.height[i], Lanes::kHeight) * plans_.span(i));
    Scope s = job_.scope(c);
    s.known_edge = link;
    const bool under = under_weight<kProposal>(job_, s, c, w_.row(i), dart, near);
    if (FW_UNLIKELY(s.fault)) w_.scan(i, w_.row(i));
    return under;
  }

  LaneWalkers<Policy, kProposal> w_;
  Lanes& lanes_;
  const Job<Policy>& job_;
  LanePlans<Policy, kProposal> plans_;
  Mask throwing_, aimed_, accepted_, open_, back_, scanning_;
  Heights heights_;
  Lookups lookups_;
  LaneAdjacency adjacency_;
  LaneRegions<Policy, kProposal> regions_;
  Row scanned_[kLanes];
  ClassOdds<kProposal> odds_[Policy::kSegment == Segment::kClass ? kLanes : 1];
};

template <class Policy, Proposal kProposal>
void run_lanes(const Job<Policy>& job, const KernelLimits& limits, const Vectors& vectors,
               int64_t threads) {
  using Team = LaneTeam<Policy, kProposal>;
  Worker<Policy> worker(job, threads, 3 * kLanes);
  const Planning planning = planning_of<kProposal>(job, limits);
  const auto team = [&](int place) {
    const int count =
        lesser<int64_t>(greater<int64_t>(worker.pace.walkers - place * kLanes, 0), kLanes);
    return Team(worker, limits, planning, vectors, count);
  };
  Team teams[] = {team(0), team(1), team(2)};
  Team *throwing = teams, *landing = teams + 1, *finishing = teams + 2;
  landing->throw_darts();
  finishing->throw_darts(), finishing->land(), finishing->probe();
  // Only some twenty misses can be in flight, so the darts are fetched in parts, with work between.
  while ((teams[0].alive() || teams[1].alive() || teams[2].alive()) && !worker.is_cancelled()) {
    throwing->throw_darts();
    throwing->template fetch<0, 24>();
    finishing->search();
    landing->land();
    finishing->search();
    throwing->template fetch<24, 44>();
    finishing->finish();
    landing->probe();
    throwing->template fetch<44, kLanes>();
    std::swap(throwing, finishing), std::swap(landing, finishing);
  }
}

}  // namespace flexiwalk::cpu
