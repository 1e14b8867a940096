// Compiles the CPU trainer for each instruction set, and picks one at run time.
#ifdef __clang__
#pragma clang fp contract(fast)
#define FW_FUSED
#else
#define FW_FUSED optimize("fp-contract=fast")  // the package's flags forbid it, for the walks' sake
#endif

#include "bindings/skipgram.h"
#include "bindings/threads.h"
#include "cpu/instruction_sets.h"
#include "cpu/skipgram.h"

namespace flexiwalk::bindings {
namespace {

using Trainer = void(const Training&, std::atomic<int64_t>&, double*);

#define FW_TRAINER(name, Vector, ...)                                                   \
  __attribute__((__VA_ARGS__)) void name(const Training& t, std::atomic<int64_t>& next, \
                                         double* totals) {                              \
    cpu::SkipGram<cpu::Vector>(t).run(next, totals);                                    \
  }

FW_TRAINER(train_portable, Floats4, FW_FUSED)
#ifdef __x86_64__
FW_TRAINER(train_avx2, Floats8, target("avx2,fma,prfchw"), FW_FUSED)
FW_TRAINER(train_avx512, Floats16, target("avx512f,avx512vl,avx2,fma,prfchw"), FW_FUSED)
Trainer* const kTrainers[] = {train_portable, train_avx2, train_avx512};
#else
Trainer* const kTrainers[] = {train_portable};
#endif

int64_t best_instruction_set() { return cpu::best_instruction_set(); }

struct CpuTrainer {
  static void train(const Training& training, int64_t workers, int64_t instruction_set,
                    const Tensor&) {
    Trainer* trainer = kTrainers[cpu::best_instruction_set(instruction_set)];
    std::atomic<int64_t> next_walk{0}, next_worker{0};
    on_threads(workers,
               [&](int64_t) { trainer(training, next_walk, training.totals + 2 * next_worker++); });
  }
};

}  // namespace

FW_SKIPGRAM_OPERATOR(CPU, "cpu_skipgram", CpuTrainer)
FW_OPERATOR(CompositeExplicitAutograd, "cpu_best_instruction_set", "() -> int",
            &best_instruction_set)

}  // namespace flexiwalk::bindings
