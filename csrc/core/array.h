// Arrays whose element type is known only at run time, so that narrow types are read in place.
#pragma once

#include "core/portable.h"

namespace flexiwalk {

enum class Element : int32_t { kF32, kF64, kF16, kBF16, kU8, kI8, kI16, kI32, kI64 };

struct Array {
  const void* data;  // null if absent
  Element element;

  template <class T>
  FW_INLINE T at(int64_t i) const {
    return static_cast<const T*>(data)[i];
  }

  FW_INLINE int64_t integer(int64_t i) const {
    if (element == Element::kI32) return at<int32_t>(i);
    if (element == Element::kI64) return at<int64_t>(i);
    if (element == Element::kI16) return at<int16_t>(i);
    return element == Element::kI8 ? at<int8_t>(i) : at<uint8_t>(i);
  }

  // The types under 32 bits serve edge weights alone.
  FW_INLINE double real(int64_t i) const {
    if (element == Element::kF32) return at<float>(i);
    if (element == Element::kF64) return at<double>(i);
    if (element == Element::kBF16) return bits_as<float>(uint32_t{at<uint16_t>(i)} << 16);
    if (element != Element::kF16) return element == Element::kI8 ? at<int8_t>(i) : at<uint8_t>(i);
    const uint32_t half = at<uint16_t>(i), size = half & 0x7fff;
    const float value = size < 0x400
                            ? size * 0x1p-24f
                            : bits_as<float>((size << 13) + ((size < 0x7c00 ? 112u : 224u) << 23));
    return half == size ? value : -value;
  }

  FW_INLINE const void* address(int64_t i) const {
    constexpr uint64_t kBytesByElement = 0x842112284;
    return static_cast<const char*>(data) +
           i * (kBytesByElement >> 4 * static_cast<int>(element) & 15);
  }
};

// A contiguous range of an edge array: a node's row, or a segment of one.
struct Row {
  int64_t begin, size;

  FW_INLINE int64_t end() const { return begin + size; }
};

FW_INLINE Row row_at(const int64_t* rowptr, int64_t i) {
  return {rowptr[i], rowptr[i + 1] - rowptr[i]};
}

// A bisection for the first of `count` entries, from `at`, that passes a test.
// The last entry must pass. With a short `reach`, the search looks near the front first.
struct Bisection {
  int64_t at, count, reach = INT64_MAX;

  FW_INLINE bool done() const { return count <= 1; }
  FW_INLINE int64_t step() const { return lesser(count >> 1, reach); }
  FW_INLINE int64_t probe() const { return at + step() - 1; }
  FW_INLINE void narrow(bool probe_passes) {
    const int64_t front = step(), fails = -static_cast<int64_t>(!probe_passes);
    at += front & fails;
    count = front + ((count - 2 * front) & fails);
    reach = 3 * front;
  }
};

// The first position in a sorted row whose value is at least `value`, or the row's end.
template <class T>
FW_INLINE int64_t lower_bound(const T* values, Row row, T value) {
  if (row.size == 0) return row.begin;
  while (row.size > 1) {
    const int64_t half = row.size >> 1;
    row.begin += values[row.begin + half - 1] < value ? half : 0;
    row.size -= half;
  }
  return row.begin + (values[row.begin] < value);
}

}  // namespace flexiwalk
