// Walker's alias tables (1977), one per row, over the static edge weights.
//
// A slot is {threshold, other node, own node}, so that one read gives the next node. Beside 64-bit
// weights the slot has two words and its own node is read from `col`, which keeps the memory
// budget. Thresholds have 32 bits: a draw is within 2^-32 of the weights in total variation.
#pragma once

#include "core/array.h"

namespace flexiwalk {

// Fills every slot of a row that has no positive weight.
constexpr int32_t kNoNode = -1;

struct AliasTable {
  int32_t* slots;  // null if absent
  const int32_t* own;
  int32_t* other_offset;  // from a slot to its other edge; built only if edge ids are needed
  int32_t stride, own_stride;

  FW_INLINE const int32_t* slot_address(int64_t slot) const { return slots + slot * stride; }
  FW_INLINE const int32_t* own_address(int64_t slot) const { return own + slot * own_stride; }

  FW_INLINE bool keeps(int64_t slot, uint32_t coin) const {
    return coin < static_cast<uint32_t>(*slot_address(slot));
  }

  FW_INLINE int32_t node(int64_t slot, uint32_t coin) const {
    const int32_t keep = -static_cast<int32_t>(keeps(slot, coin));
    return (*own_address(slot) & keep) | (slot_address(slot)[1] & ~keep);
  }

  FW_INLINE int64_t edge(int64_t slot, uint32_t coin) const {
    return other_offset && !keeps(slot, coin) ? slot + other_offset[slot] : slot;
  }

  FW_INLINE void put(int64_t slot, uint32_t threshold, int32_t node, int32_t other,
                     int32_t offset) const {
    if (other_offset) other_offset[slot] = offset;
    if (!slots) return;  // offsets are being added to a finished table
    slots[slot * stride] = threshold;
    slots[slot * stride + 1] = other;
    if (stride == 3) slots[slot * stride + 2] = node;
  }
};

}  // namespace flexiwalk
