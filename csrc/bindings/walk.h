// The operators that run walks. torch_flexiwalk/running/kernel.py calls them.
//
// On the CPU one set of them serves every walk; see cpu_walk.cpp. On a GPU each walk has its own.
#pragma once

#include <torch/csrc/inductor/aoti_torch/generated/c_shim_cpu.h>
#include <torch/csrc/stable/ops.h>

#include <string_view>

#include "bindings/plans.h"
#include "core/call.h"

#define FW_WALK_OPERATORS(key, name, Engine, Policy) \
  FW_KERNEL_OPERATORS(key, name, flexiwalk::bindings::On<Engine>::Walk<Policy>)

#define FW_KERNEL_OPERATORS(key, name, Kernel)                                                  \
  FW_BOXED_OPERATOR(                                                                            \
      key, name,                                                                                \
      "(int plan, Tensor start, int length, int? seed, int first_walk, Tensor[] arrays, "       \
      "int reporting, Tensor? prev=None, Tensor? walk_numbers=None, Tensor? indices=None) "     \
      "-> (Tensor, Tensor?, Tensor?)",                                                          \
      (&flexiwalk::bindings::walk<Kernel>))                                                     \
  FW_GRAPH_OPERATOR(key, name ".bind",                                                          \
                    "float[] reals, int[] integers, float restart=0., float stop=0., "          \
                    "float cost_ratio=1., int sampler=0, bool return_edges=False, "             \
                    "int instruction_set=0, int code=0",                                        \
                    "int", (&flexiwalk::bindings::bind<Kernel>))                                \
  FW_OPERATOR(CompositeExplicitAutograd, name ".release", "(int plan) -> ()",                   \
              &flexiwalk::bindings::release)                                                    \
  FW_BOXED_OPERATOR(key, name ".write_keys",                                                    \
                    "(int plan, Tensor[] arrays, Tensor(a!) keys, Tensor(b!) invalid) -> ()",   \
                    (&flexiwalk::bindings::write_keys<Kernel>))                                 \
  FW_BOXED_OPERATOR(key, name ".fill", "(int plan, Tensor[] arrays, Tensor(a!) scratch) -> ()", \
                    (&flexiwalk::bindings::fill<Kernel>))

namespace flexiwalk::bindings {

// What the caller will read of the report. As in torch_flexiwalk/running/report.py.
enum Reporting : int64_t { kNothing, kFaults, kCounters };

template <class Kernel>
inline char kernel_mark;  // whose address tells kernels apart

// A kernel of one walk, from an engine whose methods take that walk's Job.
template <class Engine>
struct On {
  template <class Policy>
  struct Walk {
    static const void* code(int64_t) { return nullptr; }
    static Signature signature(const void*) { return Signature::of<Policy>(); }

    static OptionalTensor run(const Call& call, const Plan& plan, const GraphViews& views,
                              Reporting reporting) {
      Job<Policy> job = call.job<Policy>();
      return Engine::run(job, plan, views, reporting);
    }

    static void write_keys(const Call& call, const Plan& plan, int64_t* keys, int64_t* invalid) {
      if constexpr (Policy::kSegment != Segment::kNone)
        Engine::write_keys(call.job<Policy>(), plan, keys, invalid);
    }

    static void fill(const Call& call, const Plan& plan, const Tensor& scratch) {
      if constexpr (Policy::kFactor != Factor::kNone || Policy::kSloped)
        Engine::fill(call.job<Policy>(), plan, scratch);
    }
  };
};

inline void release(int64_t plan) { Plans::release(plan); }

inline size_t count_of(std::string_view kinds, std::string_view wanted) {
  size_t count = 0;
  for (const char kind : kinds) count += wanted.find(kind) != wanted.npos;
  return count;
}

template <class Kernel>
int64_t bind(const GraphArguments& graph, std::vector<double> reals, std::vector<int64_t> integers,
             double restart, double stop, double cost_ratio, int64_t sampler, bool return_edges,
             int64_t instruction_set, int64_t address) {
  const void* code = Kernel::code(address);
  const char* kinds = Kernel::signature(code).arguments;
  const GraphViews views = graph.views();
  require_summary(views.graph);
  require(reals.size() == count_of(kinds, "r") && integers.size() == count_of(kinds, "i"),
          "the walk takes other numbers than these");
  require(cost_ratio > 0 && sampler >= 0 && sampler <= 2, "an option is out of range");
  return Plans::add({&kernel_mark<Kernel>, code, graph, reals, integers, restart, stop, cost_ratio,
                     static_cast<Sampler>(sampler), return_edges, instruction_set});
}

// `kinds` is a policy's kArguments.
FW_HOST_CALL std::vector<Field> fields_of(const Plan& plan, const Tensors& arrays,
                                          std::string_view kinds, int64_t num_nodes) {
  kinds.remove_prefix(plan.reals.size() + plan.integers.size());
  require(arrays.size() == kinds.size(), "the walk takes other arrays than these");
  std::vector<Field> fields;
  for (const Tensor& tensor : arrays) {
    const char kind = kinds[fields.size()];
    if (tensor.numel()) plan.graph.check_device(tensor);
    const Dtypes dtypes = kind == 'R' ? kReals : kind == 'I' ? kIntegers : kFloat64;
    const int64_t size = kind == 'n' ? 3 * num_nodes : kind == 'a' ? 3 : 0, rank = tensor.dim();
    require(rank >= 1 && rank <= 3, "a field must have one to three dimensions");
    fields.push_back({optional_array(tensor, "arrays", dtypes, size), tensor.size(0),
                      rank > 1 ? tensor.size(1) : 1, rank > 2 ? tensor.size(2) : 1});
  }
  return fields;
}

// A call with no batch yet, and what it points to.
struct CheckedCall : Call {
  FW_HOST_CALL CheckedCall(const Plan& plan, Signature signature, const Tensors& arrays)
      : Call{},
        views(plan.graph.views()),
        fields(fields_of(plan, arrays, signature.arguments, views.graph.num_nodes)) {
    graph = views.graph, candidates = views.candidates, table = views.table;
    arguments = {plan.reals.data(), plan.integers.data(), fields.data()};
  }

  const GraphViews views;
  const std::vector<Field> fields;
};

inline void require_table(const Call& call, Signature walk) {
  const Table& table = call.table;
  const bool proposes = table.alias.slots || table.sums.sums || table.timeline;
  const bool is_sorted_rightly = !call.candidates.segmented() || walk.segment == Segment::kNone ||
                                 (walk.segment == Segment::kRange) == !call.candidates.labels;
  require(!call.candidates.key || !(table.alias.slots || table.sums.sums),
          "rows that are sorted by a key have a timeline, and no other table");
  const int copies = call.candidates.segmented() ? walk.copies : 1;
  require(
      is_sorted_rightly && call.candidates.copies == copies && (copies == 1 || !table.sums.sums) &&
          (!table.state || proposes) &&
          (walk.factor != Factor::kOwn || call.graph.num_edges == 0 || (proposes && table.summary)),
      "the plan's table does not suit the walk");
}

// Raises MemoryError.
FW_HOST_CALL Tensor allocate(int64_t rows, int64_t columns, bool wide, const Tensor& place) {
  const int64_t sizes[] = {rows, columns}, strides[] = {greater<int64_t>(columns, 1), 1};
  const int32_t dtype = wide ? aoti_torch_dtype_int64() : aoti_torch_dtype_int32();
  int32_t device_type = 0;
  aoti_torch_get_device_type(place.get(), &device_type);
  AtenTensorHandle handle;
  if (aoti_torch_empty_strided(2, sizes, strides, dtype, device_type, place.get_device_index(),
                               &handle) != AOTI_TORCH_SUCCESS)
    throw std::bad_alloc();
  return Tensor(handle);
}

// What seed() of torch_flexiwalk/base/checks.py draws.
FW_HOST_CALL int64_t drawn_seed() {
  int64_t seed = 0;
  AtenTensorHandle cell;
  TORCH_ERROR_CODE_CHECK(
      aoti_torch_create_tensor_from_blob(&seed, 0, nullptr, nullptr, 0, aoti_torch_dtype_int64(),
                                         aoti_torch_device_type_cpu(), 0, &cell));
  const AOTITorchError error = aoti_torch_cpu_randint_low_out(cell, 0, INT64_MAX, nullptr, 0);
  aoti_torch_delete_tensor_object(cell);
  TORCH_ERROR_CODE_CHECK(error);
  return seed;
}

FW_HOST_CALL Request request_of(const Plan& plan, const Tensor& start, std::optional<int64_t> seed,
                                int64_t first_walk, const OptionalTensor& prev,
                                const OptionalTensor& walk_numbers, const OptionalTensor& indices) {
  const int64_t count = start.numel();
  plan.graph.check_device(start);
  for (const OptionalTensor* given : {&prev, &walk_numbers, &indices}) {
    plan.graph.check_device(*given);
    require(!*given || (*given)->numel() >= count, "each walk needs an entry of its own");
  }
  return {array(start, "start", kIntegers),
          count,
          static_cast<uint64_t>(seed ? *seed : drawn_seed()),
          static_cast<uint64_t>(first_walk),
          plan.restart,
          plan.stop,
          plan.cost_ratio,
          plan.sampler,
          optional_array(prev, "prev", kIntegers, count),
          as<int64_t>(optional_array(walk_numbers, "walk_numbers", kInt64, count)),
          as<int64_t>(optional_array(indices, "indices", kInt64, count))};
}

// These operators take their arguments from the stack themselves. TORCH_BOX would add some time to
// each call, and much to the build of a user's walk for a GPU.
template <class T>
FW_HOST_CALL T take(const StableIValue*& stack) {
  return boxing::to<T>(*stack++);
}

// Returns the nodes, the edges if the plan asks for them, and the report if there is news in it or
// it is yet to be written.
template <class Kernel>
void walk(StableIValue* stack, uint64_t, uint64_t) {
  const StableIValue* next = stack;
  const auto number = take<int64_t>(next);
  const auto start = take<Tensor>(next);
  const auto length = take<int64_t>(next);
  const auto seed = take<std::optional<int64_t>>(next);
  const auto first_walk = take<int64_t>(next);
  const auto arrays = take<Tensors>(next);
  const auto reporting = static_cast<Reporting>(take<int64_t>(next));
  const auto prev = take<OptionalTensor>(next), walk_numbers = take<OptionalTensor>(next),
             indices = take<OptionalTensor>(next);
  const auto plan = Plans::find(number, &kernel_mark<Kernel>);
  const Signature signature = Kernel::signature(plan->code);
  CheckedCall call(*plan, signature, arrays);
  require_table(call, signature);
  require(length >= 0 && length < INT32_MAX, "`length` is out of range");
  call.request = request_of(*plan, start, seed, first_walk, prev, walk_numbers, indices);
  const int64_t count = call.request.num_walks;
  const bool wide = element_of(start) != Element::kI32;
  const Tensor nodes = allocate(count, length + 1, wide, start);
  const OptionalTensor edges =
      plan->return_edges ? OptionalTensor(allocate(count, length, true, start)) : std::nullopt;
  call.output = {nodes.data_ptr(), edges ? pointer<int64_t>(*edges, "edges") : nullptr,
                 static_cast<int32_t>(length), wide};
  const OptionalTensor report = Kernel::run(call, *plan, call.views, reporting);
  stack[0] = boxing::from(nodes), stack[1] = boxing::from(edges), stack[2] = boxing::from(report);
}

// The key of each edge, and whether one is invalid.
template <class Kernel>
void write_keys(StableIValue* stack, uint64_t, uint64_t) {
  const StableIValue* next = stack;
  const auto number = take<int64_t>(next);
  const auto arrays = take<Tensors>(next);
  const auto keys = take<Tensor>(next), invalid = take<Tensor>(next);
  const auto plan = Plans::find(number, &kernel_mark<Kernel>);
  const Signature signature = Kernel::signature(plan->code);
  CheckedCall call(*plan, signature, arrays);
  require(signature.segment != Segment::kNone, "the walk has no key");
  plan->graph.check_device(keys), plan->graph.check_device(invalid);
  Kernel::write_keys(call, *plan, pointer<int64_t>(keys, "keys", call.graph.num_edges),
                     pointer<int64_t>(invalid, "invalid", 1));
}

// All of the plan's table. The CPU needs no scratch.
template <class Kernel>
void fill(StableIValue* stack, uint64_t, uint64_t) {
  const StableIValue* next = stack;
  const auto number = take<int64_t>(next);
  const auto arrays = take<Tensors>(next);
  const auto scratch = take<Tensor>(next);
  const auto plan = Plans::find(number, &kernel_mark<Kernel>);
  const Signature signature = Kernel::signature(plan->code);
  CheckedCall call(*plan, signature, arrays);
  if (signature.factor == Factor::kNone && !signature.is_sloped) return;
  require_table(call, signature);
  require(call.table.state, "there is no table to fill");
  plan->graph.check_device(scratch);
  Kernel::fill(call, *plan, scratch);
}

}  // namespace flexiwalk::bindings
