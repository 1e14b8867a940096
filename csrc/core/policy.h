// What a walk is to the engines: a small struct, which the compiler writes from Python.
//
//   struct Policy {
//     static constexpr Factor kFactor;         // what edges are proposed by
//     static constexpr Window kWindow;         // what rows are sorted by; see core/candidates.h
//     static constexpr int kCopies;            // of each row in a label window, one for each form
//     static constexpr Outliers kOutliers;     // see core/outliers.h
//     static constexpr bool kFactorsWeight;    // weight() is edge.weight times its value for 1
//     static constexpr bool kSplits;           // trials test rest() in place of weight()
//     static constexpr bool kLogarithmic;      // it has log_weight() in place of weight()
//     static constexpr bool kAccepts, kStops, kRestarts;  // it has acceptance(), stop(), restart()
//     static constexpr bool kUpdates;          // its update() does something
//     static constexpr bool kReadsEdge;        // trials or update() read more than its two ends
//     static constexpr bool kReadsIndex;       // State has an `index`, which the engines set
//     static constexpr bool kTiesStepToPrev;   // its parts take step 0 to have no previous node
//     static constexpr bool kScreens;          // the factor is costly; see cpu/screening.h
//     static constexpr bool kSloped;           // it is exponential in the key; see core/timeline.h
//     static constexpr bool kAsksAdjacency;    // it calls has_edge(walker.prev, edge.dst)
//     static constexpr bool kReadsLink;        // and edge_weight() of the same two nodes
//     static constexpr bool kAsksReturn;       // it compares edge.dst with walker.prev
//     static constexpr bool kBoundsPerKernel;  // bounds() is the same at all later steps
//     static constexpr bool kGuessesMean;      // bounds() gives wide intervals, not points
//     static constexpr bool kFlat;             // trials would accept every candidate
//     static constexpr const char* kArguments; // see Arguments
//     struct State;
//     explicit Policy(const Arguments&);
//     void init(Scope&, Walker<State>&) const;
//     double weight(Scope&, const Walker<State>&, const Edge&) const;
//     void update(Scope&, Walker<State>&, const Edge&) const;
//     Bounds bounds(Scope&, const Walker<State>&) const;
//   };
//
// The traits call for more methods, which take the same arguments:
//
//   kOwn       factor()
//   kScreens   factor_bound()
//   kSplits    rest(), which is weight() over all that edges are proposed by
//   a window   Key and key(); least_key() and greatest_key(), or class_factor() of a value
//   kSloped    slope(), and has_slope() for a step; with kLogarithmic also
//   log_weight_from_anchor(),
//              which is a finite log_weight() less what its slope gives at the anchor
//   outliers   outliers(), and linked()
#pragma once

#include "core/candidates.h"
#include "core/interval.h"
#include "core/scope.h"

namespace flexiwalk {

// The part of the weight that depends on the edge alone.
enum class Factor { kNone, kWeight, kOwn };

enum class Outliers { kNone, kVisited, kLinked };

template <class State>
struct Walker : State {
  int32_t node, prev, start, step;
};

struct Edge {
  int32_t src, dst;
  int64_t position;  // in the graph's arrays
  double weight;
  int32_t form = -1;  // which copy of its row it was found in, if there are several
};

// Bounds on what trials test, for the edges back to the previous node, to its neighbours, and to
// the rest.
struct Bounds {
  Interval back, near, far;
};

struct OutlierBounds {
  Interval cap, height;
};

// The costly values that class_factor() has worked out for one class, and needs for the next.
struct Memo {
  uint32_t known = 0;
  uint64_t values[8];

  FW_INLINE bool has(int i) const { return known >> i & 1; }

  template <class T>
  FW_INLINE T get(int i) const {
    T value;
    return memcpy(&value, values + i, sizeof(T)), value;
  }

  template <class T>
  FW_INLINE T put(int i, T value) {
    return known |= 1 << i, memcpy(values + i, &value, sizeof(T)), value;
  }
};

// A list or tensor field of the walk.
struct Field {
  Array values;
  int64_t rows, columns, depth;
  int64_t entries = rows * columns * depth;

  static FW_INLINE bool wrap(int64_t& index, int64_t size) {
    if (!FW_UNLIKELY(static_cast<uint64_t>(index) >= static_cast<uint64_t>(size))) return true;
    return index < 0 && (index += size) >= 0;
  }

  FW_INLINE double real(int64_t row, Site site) const {
    return FW_UNLIKELY(!wrap(row, entries)) ? site.raise(Fault::kIndex) : values.real(row);
  }

  FW_INLINE int64_t integer(int64_t row, Site site) const {
    return FW_UNLIKELY(!wrap(row, entries)) ? site.raise(Fault::kIndex) : values.integer(row);
  }

  FW_INLINE double real(int64_t row, int64_t column, Site site) const {
    if (FW_UNLIKELY(!wrap(row, rows) || !wrap(column, columns))) return site.raise(Fault::kIndex);
    return values.real(row * columns + column);
  }

  FW_INLINE int64_t integer(int64_t row, int64_t column, Site site) const {
    if (FW_UNLIKELY(!wrap(row, rows) || !wrap(column, columns))) return site.raise(Fault::kIndex);
    return values.integer(row * columns + column);
  }

  FW_INLINE double real(int64_t row, int64_t column, int64_t layer, Site site) const {
    if (FW_UNLIKELY(!wrap(row, rows) || !wrap(column, columns) || !wrap(layer, depth)))
      return site.raise(Fault::kIndex);
    return values.real((row * columns + column) * depth + layer);
  }

  FW_INLINE int64_t integer(int64_t row, int64_t column, int64_t layer, Site site) const {
    if (FW_UNLIKELY(!wrap(row, rows) || !wrap(column, columns) || !wrap(layer, depth)))
      return site.raise(Fault::kIndex);
    return values.integer((row * columns + column) * depth + layer);
  }
};

// The run-time values of a walk. Arrays are its fields, then the statistics that bounds() reads.
// A policy's kArguments has a letter for each: r for the reals, then i for the integers, then R or
// I for fields of either, then n or a for statistics of each node or of all.
struct Arguments {
  const double* reals;
  const int64_t* integers;
  const Field* arrays;

  const double* statistic(int i) const { return static_cast<const double*>(arrays[i].values.data); }
};

}  // namespace flexiwalk
