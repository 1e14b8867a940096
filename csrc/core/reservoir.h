// eRVS: one-pass reservoir sampling with exponential keys and the jump (Park et al., EuroSys 2026,
// section 3.2; Efraimidis and Spirakis, 2006).
//
// An edge's key is Exp(1) / weight, the logarithm of the paper's u^(1/w), and the least key wins.
// The weight that passes before a key falls under the current one is Exp(1) / key, so only the
// edges that win draw a number. Where that jump lands inside the edge gives the new key for free.
#pragma once

#include "core/moves.h"

namespace flexiwalk {

struct Reservoir {
  double key = kInfinity;
  double jump = 0;
  int64_t winner = -1;

  FW_INLINE void draw_jump(Random& random) { jump = random.exponential() / key; }

  FW_INLINE void offer(int64_t candidate, double weight, Random& random) {
    if (FW_UNLIKELY(jump < weight)) {
      key = (key < kInfinity ? key * jump : random.exponential()) / weight;
      winner = candidate;
      draw_jump(random);
    } else {
      jump -= weight;
    }
  }
};

// Keeps the products (static weight) * (policy weight) within the range where keys are safe.
// Products outside the range are skipped, and the pass is repeated at their scale. This takes at
// most three passes, and depends on the weights alone, so it biases nothing.
struct Scale {
  static constexpr int32_t kNone = INT32_MIN;
  int32_t shift = 0;
  int32_t stray = kNone;  // the largest exponent that was skipped

  FW_INLINE double apply(double a, double b) {
    double product = a * b;
    if (FW_UNLIKELY(shift != 0 || !(product > 0x1p-400 && product < 0x1p400))) {
      if (!(a > 0 && b > 0)) return 0;
      int a_exponent, b_exponent;
      product = frexp(a, &a_exponent) * frexp(b, &b_exponent);
      const int32_t exponent = a_exponent + b_exponent - shift;
      if (exponent > -390 && exponent < 390)
        return product * bits_as<double>(uint64_t(exponent + 1023) << 52);
      stray = greater(stray, exponent);
      return 0;
    }
    return product;
  }

  // Called after a pass. Once some product is near 1, those under 2^-390 cannot matter.
  FW_INLINE bool needs_another_pass() {
    if (stray == kNone || (shift != 0 && stray < 0)) return false;
    shift += stray;
    shift += shift == 0;
    stray = kNone;
    return true;
  }
};

// For log weights, a first pass finds the greatest, which the others are then measured from. Where
// a slope makes that so large that it swallows the edges' own factors, the pass is repeated with
// the slope taken from the greatest one's key. Each repeat gains some 50 bits.
template <class Policy, class Team>
FW_TEAM void find_top_log(const Job<Policy>& job, Scope& s,
                          const Walker<typename Policy::State>& walker, Row row, const Team& team) {
  if constexpr (Policy::kLogarithmic) {
    const auto edge = [&](int64_t i) {
      return edge_at(job.graph, walker.node, job.candidates.col[i], job.position_of(i));
    };
    for (int repeats = 0;; ++repeats) {
      double own_top = -kInfinity;
      int64_t best = -1;
      for (int64_t i = row.begin + team.member; i < row.end() && !s.fault; i += Team::kSize) {
        const double value = log_weight_of(job, s, walker, edge(i));
        if (value > own_top) own_top = value, best = i;
      }
      const double top = team.max(own_top);
      s.top_log = top > -kInfinity ? top : 0;
      if (!Policy::kSloped || !(fabs(s.top_log) > kPreciseLog) || repeats == 3) return;
      if constexpr (Policy::kSloped) {
        Scope of_key{job.graph};
        const auto key = job.policy.key(of_key, walker, edge(team.max(own_top == top ? best : -1)));
        if (of_key.fault || !Policy::Key::is_valid(key)) return;
        s.anchor = Policy::Key::encode(key), s.anchored = true;
      }
    }
  }
}

// The whole transition weight of a candidate, scaled.
template <class Policy, class IsNear>
FW_INLINE double scan_weight(const Job<Policy>& job, Scope& s,
                             const Walker<typename Policy::State>& walker, int64_t candidate,
                             Scale& scale, IsNear&& is_near) {
  const int32_t dst = job.graph.confine(job.candidates.col[candidate]);
  const int64_t position = job.position_of(candidate);
  const double weight =
      policy_weight(job, s, walker, dst, position, Policy::kAsksAdjacency && is_near(dst));
  return scale.apply(Policy::kFactorsWeight ? job.graph.weight_at(position) : 1, weight);
}

}  // namespace flexiwalk
