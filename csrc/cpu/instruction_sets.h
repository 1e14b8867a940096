// The instruction sets that the CPU's vector code is compiled for. One is picked at run time.
#pragma once

#include "core/portable.h"

namespace flexiwalk::cpu {

// As INSTRUCTION_SETS in torch_flexiwalk/base/engines.py.
enum InstructionSet { kPortable, kAvx2, kAvx512 };

// The best that this processor has, up to `most`.
inline InstructionSet best_instruction_set([[maybe_unused]] int64_t most = kAvx512) {
#ifdef __x86_64__
  if (most >= kAvx512 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
      __builtin_cpu_supports("avx512dq"))
    return kAvx512;
  if (most >= kAvx2 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
      __builtin_cpu_supports("bmi"))
    return kAvx2;
#endif
  return kPortable;
}

}  // namespace flexiwalk::cpu
