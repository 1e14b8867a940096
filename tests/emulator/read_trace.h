// Notes the 32-byte sectors that a kernel reads. GCC calls these hooks at each load, when it builds
// with the flags of TRACED in tests/emulation.py.
#pragma once

#include <stddef.h>
#include <stdint.h>

namespace emulator {

// Python lays this out, and gives its address in EMULATOR_TRACE.
struct Trace {
  uint64_t watched[16][2];  // where tensors begin and end
  uint64_t room, count;
  uint64_t sectors[1];
};
inline Trace* trace;

}  // namespace emulator

#ifdef EMULATOR_TRACES
#define HOOK extern "C" __attribute__((no_sanitize_address))
HOOK void __asan_loadN_noabort(void* place, size_t size) {
  emulator::Trace* trace = emulator::trace;
  const uint64_t address = reinterpret_cast<uint64_t>(place);
  for (int i = 0; trace && i < 16 && trace->watched[i][1]; ++i) {
    if (address < trace->watched[i][0] || address >= trace->watched[i][1]) continue;
    uint64_t* sectors = trace->sectors;
    for (uint64_t sector = address / 32; sector <= (address + size - 1) / 32; ++sector)
      if (trace->count++ < trace->room) sectors[trace->count - 1] = sector;
  }
}
HOOK void __asan_load1_noabort(void* place) { __asan_loadN_noabort(place, 1); }
HOOK void __asan_load2_noabort(void* place) { __asan_loadN_noabort(place, 2); }
HOOK void __asan_load4_noabort(void* place) { __asan_loadN_noabort(place, 4); }
HOOK void __asan_load8_noabort(void* place) { __asan_loadN_noabort(place, 8); }
HOOK void __asan_load16_noabort(void* place) { __asan_loadN_noabort(place, 16); }
HOOK void __asan_handle_no_return() {}
HOOK void __asan_before_dynamic_init(const void*) {}
HOOK void __asan_after_dynamic_init() {}
#undef HOOK
#endif
