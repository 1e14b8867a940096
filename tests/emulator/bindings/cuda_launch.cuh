// Takes the place of csrc/bindings/cuda_launch.cuh, so that the CUDA operators run on CPU tensors.
//
// EMULATOR_GRID is "<blocks> <threads per block> <schedule seed>". After each launch,
// EMULATOR_COUNTS holds "<weight reads> <random numbers> <detours> <mixed rounds>". If
// EMULATOR_ERROR is set, a launch fails with that message.
#pragma once

#include "read_trace.h"
#include "warp_emulator.h"

#include <stdio.h>

#include <mutex>

#include "bindings/tensors.h"
#include "cuda/warp.cuh"

#define FW_CUDA_KEY CPU
#define FW_CUDA_NAME(kernel) "emulated_" kernel

namespace flexiwalk::bindings {

inline std::mutex one_launch_at_a_time;

template <class... Parameters, class... Values>
void launch(const Tensor&, int64_t warps, void (*kernel)(Parameters...), const Values&... values) {
  const std::lock_guard lock(one_launch_at_a_time);
  unsigned blocks = 2, threads = 96, schedule = 0;
  if (const char* grid = getenv("EMULATOR_GRID"))
    sscanf(grid, "%u %u %u", &blocks, &threads, &schedule);
  if (const char* error = getenv("EMULATOR_ERROR")) throw std::runtime_error(error);
  const char* trace = getenv("EMULATOR_TRACE");
  emulator::trace = reinterpret_cast<emulator::Trace*>(trace ? atoll(trace) : 0);
  emulator::counters = {};
  emulator::run(lesser<int64_t>(blocks, warps), threads, schedule, [&] { kernel(values...); });
  emulator::trace = nullptr;
  const auto [weights, numbers, detours, mixed] = emulator::counters;
  std::string counts;
  for (const int64_t count : {weights, numbers, detours, mixed})
    counts += std::to_string(count) + " ";
  setenv("EMULATOR_COUNTS", counts.c_str(), 1);
}

}  // namespace flexiwalk::bindings
