// The interface between the walk compiler and the engines. The compiler writes a user's Python
// class as a `Policy` struct, and the engines are templates over that struct. The glossary in
// docs/architecture.md defines the terms that these headers use.
//
//   struct Policy {
//     static constexpr Factor kFactor;         // the static factor, by which edges are proposed
//     static constexpr Segment kSegment;       // how rows are ordered; see core/candidates.h
//     static constexpr int kCopies;            // copies of each row: one per static factor's form
//     static constexpr Outliers kOutliers;     // see core/outliers.h
//     static constexpr bool kFactorsWeight;    // weight() is proportional to edge.weight
//     static constexpr bool kSplits;           // trials test rest() in place of weight()
//     static constexpr bool kLogarithmic;      // log_weight() replaces weight()
//     static constexpr bool kAccepts;          // acceptance() exists
//     static constexpr bool kStops, kRestarts; // stop() and restart() exist
//     static constexpr bool kUpdates;          // update() does something
//     static constexpr bool kReadsEdge;        // trials or update() read more than an edge's ends
//     static constexpr bool kReadsIndex;       // State has an `index`, which the engines set
//     static constexpr bool kTiesStepToPrev;   // the analysis assumed no previous node at step 0
//     static constexpr bool kScreens;          // the static factor is slow; see cpu/screening.h
//     static constexpr bool kSloped;           // the weight is exponential in the sort key
//     static constexpr bool kAsksAdjacency;    // the walk calls has_edge(walker.prev, edge.dst)
//     static constexpr bool kReadsLink;        // and edge_weight() of the same two nodes
//     static constexpr bool kAsksReturn;       // the walk compares edge.dst with walker.prev
//     static constexpr bool kBoundsPerKernel;  // bounds() is the same at all steps but the first
//     static constexpr bool kGuessesMean;      // bounds() gives wide intervals, not points
//     static constexpr bool kFlat;             // trials would accept every candidate
//     static constexpr const char* kArguments; // see Arguments, below
//     struct State;                            // the numbers that the walk's init() sets
//     explicit Policy(const Arguments&);
//     void init(Scope&, Walker<State>&) const;
//     double weight(Scope&, const Walker<State>&, const Edge&) const;
//     void update(Scope&, Walker<State>&, const Edge&) const;
//     Bounds bounds(Scope&, const Walker<State>&) const;
//   };
//
// Some traits call for more methods:
//
//   Factor::kOwn  factor(), the static factor
//   kScreens      factor_bound(), a cheap upper limit on factor()
//   kSplits       rest(), which is weight() divided by all that edges are proposed by
//   a Segment     Key and key(); then least_key() and greatest_key(), or class_factor() with a Memo
//   kSloped       slope() and has_slope(); see core/timeline.h. With kLogarithmic also
//                 log_weight_from_anchor(): log_weight() less the slope's term at the anchor
//   Outliers      outliers() and linked()
#pragma once

#include "core/candidates.h"
#include "core/interval.h"
#include "core/scope.h"

namespace flexiwalk {

// The static factor, which is the part of the weight that depends on the edge alone: there is none,
// it is edge.weight, or it is an expression of the walk's own.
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
  int64_t rows = 0, columns = 0, depth = 0;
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
