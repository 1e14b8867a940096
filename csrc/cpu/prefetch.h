// Asks for a cache line ahead of its use.
#pragma once

#include "core/alias.h"

namespace flexiwalk::cpu {

FW_INLINE void prefetch(const void* address) {
  __builtin_prefetch(address);
  asm volatile("");  // or GCC takes a function that only prefetches to do nothing, and drops it
}

FW_INLINE void prefetch_alias(const AliasTable& alias, int64_t slot) {
  prefetch(alias.slot_address(slot));
  prefetch(alias.own_address(slot));
  if (FW_UNLIKELY(alias.other_offset)) prefetch(alias.other_offset + slot);
}

}  // namespace flexiwalk::cpu
