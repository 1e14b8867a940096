// Proposals by a static factor that is costly to work out, but has a bound.
//
// Filling a hub's row can then cost far more than a short call's walks. So a few uniform edges are
// first tested against the bound, and only if all fail is the row filled. The edge follows the
// factor either way, and the tests are made whether or not the row is filled, so earlier calls
// change nothing. running/tables.py chooses this only where a whole table would take long to fill.
#pragma once

#include "core/proposal.h"

namespace flexiwalk::cpu {

constexpr int64_t kAllFailed = -1, kFactorFaults = -2;

// Returns a candidate, or one of those two.
template <class Policy>
FW_INLINE int64_t screen(const Job<Policy>& job, CursorOf<Policy>& c, Row row) {
  Scope s = job.scope(c);
  const double bound = job.policy.factor_bound(s, c.walker).hi;
  if (s.must_scan || !(bound > 0x1p-500 && bound < 0x1p500)) return kAllFailed;
  for (int64_t tests = lesser<int64_t>(row.size / 16, 32); tests > 0; --tests) {
    const int64_t candidate = row.begin + c.random.below(row.size).high;
    const double factor = factor_of(job, c.walker.node, candidate);
    if (!(factor >= 0)) return kFactorFaults;
    if (c.random.uniform() * bound < factor) return candidate;
  }
  return kAllFailed;
}

}  // namespace flexiwalk::cpu
