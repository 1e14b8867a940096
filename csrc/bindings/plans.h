// The native half of a plan: all that its calls share. Handing that over anew would cost several
// times a short walk, so it is kept here under a number. torch_flexiwalk/running/kernel.py is the
// other side.
#pragma once

#include <pthread.h>

#include <memory>
#include <mutex>
#include <unordered_map>

#include "bindings/graph_arguments.h"

namespace flexiwalk::bindings {

struct Plan {
  const void* kernel;  // that it was made for
  const void* code;    // of the walk, where one kernel runs many
  // It holds the tensors, and not their addresses, so their memory may move between calls.
  GraphArguments graph;
  std::vector<double> reals;
  std::vector<int64_t> integers;
  double restart, stop, cost_ratio;
  Sampler sampler;
  bool return_edges;
  int64_t instruction_set;
};

// Each library has its own.
class Plans {
 public:
  static FW_HOST_CALL int64_t add(const Plan& plan) {
    const auto copy = std::make_shared<const Plan>(plan);
    const std::lock_guard guard(all().lock_);
    all().plans_.emplace(++all().last_, copy);
    return all().last_;
  }

  static FW_HOST_CALL std::shared_ptr<const Plan> find(int64_t number, const void* kernel) {
    const std::lock_guard guard(all().lock_);
    const auto found = all().plans_.find(number);
    require(found != all().plans_.end() && found->second->kernel == kernel,
            "this kernel has no such plan");
    return found->second;
  }

  static void release(int64_t number) {
    // Freeing a tensor may wait for Python's lock, so ours is given up first.
    decltype(plans_)::node_type last_owner;
    const std::lock_guard guard(all().lock_);
    last_owner = all().plans_.extract(number);
  }

 private:
  // A fork must not copy the lock while another thread holds it.
  Plans() {
    const auto unlock = [] { all().lock_.unlock(); };
    pthread_atfork([] { all().lock_.lock(); }, unlock, unlock);
  }

  static Plans& all() {
    static Plans& plans = *new Plans;  // never destroyed, since torch may have shut down by then
    return plans;
  }

  std::mutex lock_;
  std::unordered_map<int64_t, std::shared_ptr<const Plan>> plans_;
  int64_t last_ = 0;
};

}  // namespace flexiwalk::bindings
