// A one-word Bloom filter over edges, 16 bits an edge. It proves most absent edges absent with one
// read and never denies an edge that exists. A row's words lie where its edges lie, four edges to
// the word, so the filter needs no directory and probes of a short row share a cache line.
#pragma once

#include "core/array.h"

namespace flexiwalk {

struct FilterProbe {
  int64_t word;
  uint32_t hash;

  FW_INLINE uint64_t mask() const {
    constexpr uint64_t kOne = 1;
    return kOne << (hash & 63) | kOne << (hash >> 6 & 63) | kOne << (hash >> 12 & 63);
  }

  FW_INLINE bool may_hold(const uint64_t* filter) const { return (~filter[word] & mask()) == 0; }
};

FW_INLINE FilterProbe filter_probe(Row row, int32_t dst) {
  const Product mixed = multiply_wide(
      (static_cast<uint64_t>(row.begin) << 31) + dst + 0x632be59bd9b4e019, 0x9e3779b97f4a7c15);
  const uint64_t hash = mixed.high ^ mixed.low;
  const int64_t place = row.begin + multiply_wide(hash, row.size).high;
  return {place >> 2, static_cast<uint32_t>(hash >> 14)};
}

}  // namespace flexiwalk
