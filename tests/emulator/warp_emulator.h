// Runs unchanged CUDA kernels on the host. Test equipment, never a back end.
//
// Each lane is a fiber that runs until its next warp intrinsic. The warps of a block, and their
// lanes, take turns in a random order. An intrinsic completes when every lane of its mask has
// reached the same call with the same mask. Anything that CUDA leaves undefined throws.
#pragma once

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <algorithm>
#include <functional>
#include <memory>
#include <random>
#include <stdexcept>
#include <string>
#include <vector>

#ifndef __x86_64__
#include <ucontext.h>
#endif
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

#define __device__
#define __global__
#define __shared__ static  // blocks run one after another
#define __grid_constant__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define FW_COUNT(event) ++emulator::counters.event

namespace emulator {

struct Counters {
  int64_t weight_reads, random_numbers;
  int64_t detours;       // through fp64
  int64_t mixed_rounds;  // of a walk kernel: lanes in trials, lanes to scan and idle lanes at once
};
inline Counters counters;

struct Index {
  unsigned x;
};

// swapcontext makes a system call, which would dominate the tests where it can be avoided.
#ifdef __x86_64__
struct Context {
  void* top;
};
__attribute__((naked, noinline, no_sanitize("address", "undefined"))) static void switch_stacks(
    Context*, Context*) {
  asm("push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
      "mov %rsp, (%rdi); mov (%rsi), %rsp\n"
      "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; ret");
}
inline void prepare(Context& context, char* stack, size_t size, void (*entry)()) {
  void** top = reinterpret_cast<void**>(stack + size) - 8;
  memset(top, 0, 8 * sizeof(void*));
  top[6] = reinterpret_cast<void*>(entry);
  context.top = top;
}
#else
using Context = ucontext_t;
inline void switch_stacks(Context* from, Context* to) { swapcontext(from, to); }
inline void prepare(Context& context, char* stack, size_t size, void (*entry)()) {
  getcontext(&context);
  context.uc_stack = {stack, 0, size};
  makecontext(&context, entry, 0);
}
#endif

enum class Intrinsic { kShuffle, kBallot, kAny, kSync };

struct Lane {
  static constexpr size_t kStack = 1 << 16;
  enum { kReady, kWaiting, kExited, kTrapped } state = kReady;
  std::unique_ptr<char[]> stack{new char[kStack]};
  Context context;
  Index thread, block;
  // The intrinsic at which it waits.
  Intrinsic intrinsic;
  int line, source;
  unsigned mask;
  uint64_t value, result;
};

inline Lane* current;
inline Context scheduler;
inline const void* scheduler_stack;
inline size_t scheduler_stack_size;
inline std::function<void()> kernel_body;
inline Index block_size, grid_size;

// Through a pointer, so that the compiler assumes nothing about the registers that it keeps.
static void (*volatile switch_to)(Context*, Context*) = switch_stacks;

inline void announce_switch([[maybe_unused]] void** fake, [[maybe_unused]] const void* stack,
                            [[maybe_unused]] size_t size) {
#ifdef __SANITIZE_ADDRESS__
  __sanitizer_start_switch_fiber(fake, stack, size);
#endif
}

inline void confirm_switch([[maybe_unused]] void* fake, [[maybe_unused]] bool into_lane) {
#ifdef __SANITIZE_ADDRESS__
  __sanitizer_finish_switch_fiber(fake, into_lane ? &scheduler_stack : nullptr,
                                  into_lane ? &scheduler_stack_size : nullptr);
#endif
}

inline void yield(decltype(Lane::state) state) {
  void* fake = nullptr;
  current->state = state;
  announce_switch(state == Lane::kWaiting ? &fake : nullptr, scheduler_stack, scheduler_stack_size);
  switch_to(&current->context, &scheduler);
  confirm_switch(fake, true);
}

inline void resume(Lane& lane) {
  void* fake = nullptr;
  current = &lane;
  announce_switch(&fake, lane.stack.get(), Lane::kStack);
  switch_to(&scheduler, &lane.context);
  confirm_switch(fake, false);
}

inline void lane_main() {
  confirm_switch(nullptr, true);
  kernel_body();
  yield(Lane::kExited);
}

template <class T>
T meet(Intrinsic intrinsic, unsigned mask, T value, int source, int line) {
  static_assert(sizeof(T) <= 8);
  Lane& lane = *current;
  lane.intrinsic = intrinsic, lane.mask = mask, lane.source = source, lane.line = line;
  lane.value = 0;
  memcpy(&lane.value, &value, sizeof(T));
  yield(Lane::kWaiting);
  memcpy(&value, &lane.result, sizeof(T));
  return value;
}

class Warp {
 public:
  explicit Warp(unsigned first_thread) {
    for (unsigned i = 0; i < 32; ++i) {
      lanes_[i].thread = {(first_thread + i) % block_size.x};
      lanes_[i].block = {(first_thread + i) / block_size.x};
      prepare(lanes_[i].context, lanes_[i].stack.get(), Lane::kStack, lane_main);
    }
  }

  ~Warp() {
#ifdef __SANITIZE_ADDRESS__
    for (Lane& lane : lanes_) __asan_unpoison_memory_region(lane.stack.get(), Lane::kStack);
#endif
  }

  // Runs each ready lane to its next intrinsic. False once all have exited.
  bool advance(uint32_t order) {
    for (unsigned i = 0; i < 32; ++i) {
      Lane& lane = lanes_[(i * (order >> 5 | 1) + order) % 32];
      if (lane.state == Lane::kReady) resume(lane);
      if (lane.state == Lane::kTrapped) throw std::runtime_error("emulator: the kernel trapped");
    }
    bool released = false;
    unsigned seen = 0;
    const Lane* stuck = nullptr;
    for (int i = 0; i < 32; ++i) {
      if (lanes_[i].state != Lane::kWaiting || seen >> i & 1) continue;
      if (release(i)) {
        released = true;
        seen |= lanes_[i].mask;
      } else {
        stuck = &lanes_[i];
      }
    }
    if (stuck && !released)
      fail(*stuck, "deadlock: lanes of one mask wait at divergent calls or with different masks");
    return released;
  }

 private:
  [[noreturn]] static void fail(const Lane& lane, const std::string& problem) {
    throw std::runtime_error("emulator: " + problem + ", at line " + std::to_string(lane.line));
  }

  bool release(int first) {
    const Lane& lead = lanes_[first];
    if (!(lead.mask >> first & 1)) fail(lead, "wrong mask: it omits the calling lane");
    unsigned votes = 0;
    for (int i = 0; i < 32; ++i) {
      if (!(lead.mask >> i & 1)) continue;
      const Lane& lane = lanes_[i];
      if (lane.state == Lane::kExited) fail(lead, "wrong mask: it names an exited lane");
      if (lane.state != Lane::kWaiting || lane.mask != lead.mask ||
          lane.intrinsic != lead.intrinsic || lane.line != lead.line)
        return false;
      votes |= unsigned{lane.value != 0} << i;
    }
    for (int i = 0; i < 32; ++i) {
      if (!(lead.mask >> i & 1)) continue;
      Lane& lane = lanes_[i];
      if (lane.intrinsic == Intrinsic::kShuffle) {
        if (lanes_[lane.source & 31].state == Lane::kExited) fail(lane, "read from an exited lane");
        if (!(lead.mask >> (lane.source & 31) & 1))
          fail(lane, "wrong mask: it omits the lane that is read");
      }
      lane.result = lane.intrinsic == Intrinsic::kShuffle ? lanes_[lane.source & 31].value : votes;
      lane.state = Lane::kReady;
    }
    if (lead.intrinsic == Intrinsic::kAny) last_any_ = votes;
    if (lead.intrinsic == Intrinsic::kBallot)
      counters.mixed_rounds += votes && (last_any_ & ~votes) && ~last_any_;
    return true;
  }

  Lane lanes_[32];
  unsigned last_any_ = 0;
};

inline void run(unsigned blocks, unsigned threads, uint32_t schedule, std::function<void()> body) {
  kernel_body = std::move(body);
  grid_size = {blocks};
  block_size = {threads};
  std::mt19937 random(schedule);
  for (unsigned block = 0; block < blocks; ++block) {
    std::vector<std::unique_ptr<Warp>> warps;
    const unsigned first = (block + schedule) % blocks * threads;
    for (unsigned thread = first; thread < first + threads; thread += 32)
      warps.push_back(std::make_unique<Warp>(thread));
    while (!warps.empty()) {
      const size_t chosen = random() % warps.size();
      if (!warps[chosen]->advance(random())) warps.erase(warps.begin() + chosen);
    }
  }
}

}  // namespace emulator

#define threadIdx (emulator::current->thread)
#define blockIdx (emulator::current->block)
#define blockDim (emulator::block_size)
#define gridDim (emulator::grid_size)

#define __shfl_sync(mask, value, source) \
  emulator::meet(emulator::Intrinsic::kShuffle, mask, value, source, __LINE__)
#define __shfl_xor_sync(mask, value, distance) \
  __shfl_sync(mask, value, threadIdx.x % 32 ^ (distance))
#define __ballot_sync(mask, vote) \
  emulator::meet<unsigned>(emulator::Intrinsic::kBallot, mask, !!(vote), 0, __LINE__)
#define __any_sync(mask, vote) \
  (emulator::meet<unsigned>(emulator::Intrinsic::kAny, mask, !!(vote), 0, __LINE__) != 0)
#define __syncwarp(mask) \
  (void)emulator::meet<unsigned>(emulator::Intrinsic::kSync, mask, 0, 0, __LINE__)

inline int __ffs(unsigned x) { return __builtin_ffs(x); }
inline void __trap() { emulator::yield(emulator::Lane::kTrapped); }

inline void atomicOr(unsigned long long* address, unsigned long long bits) { *address |= bits; }

template <class T, class U>
T atomicAdd(T* address, U amount) {
  const T old = *address;
  *address += amount;
  return old;
}
