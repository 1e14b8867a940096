// Node2Vec as a person would write its policy: the yardstick for the compiler's output.
#pragma once

namespace flexiwalk::handwritten {

struct Policy {
  static constexpr bool kFactorsWeight = true, kAsksAdjacency = true, kAsksReturn = true;
  static constexpr bool kBoundsPerKernel = true, kFlat = false, kSplits = false;
  static constexpr Factor kFactor = Factor::kWeight;
  static constexpr bool kScreens = false, kSloped = false, kGuessesMean = false;
  static constexpr Outliers kOutliers = Outliers::kNone;
  static constexpr bool kLogarithmic = false, kAccepts = false, kStops = false, kRestarts = false;
  static constexpr bool kReadsIndex = false, kTiesStepToPrev = false, kUpdates = false;
  static constexpr Segment kSegment = Segment::kNone;
  static constexpr int kCopies = 1;
  static constexpr bool kReadsEdge = false, kReadsLink = false;
  struct State {};

  static constexpr const char* kArguments = "rr";
  double back, far;

  explicit Policy(const Arguments& arguments)
      : back(1 / arguments.reals[0]), far(1 / arguments.reals[1]) {}

  FW_INLINE void init(Scope&, Walker<State>&) const {}
  FW_INLINE void update(Scope&, Walker<State>&, const Edge&) const {}

  FW_INLINE double weight(Scope& s, const Walker<State>& walker, const Edge& edge) const {
    return walker.prev < 0 ? 1 : edge.dst == walker.prev ? back : s.known ? 1 : far;
  }

  FW_INLINE Bounds bounds(Scope&, const Walker<State>& walker) const {
    const Interval one = iv::point(1.0);
    return walker.prev < 0 ? Bounds{one, one, one} : Bounds{iv::point(back), one, iv::point(far)};
  }
};

}  // namespace flexiwalk::handwritten
