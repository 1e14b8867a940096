// The warm path of a small call: checks its tensors, draws its seed, and runs a kept job.
#include <torch/csrc/stable/ops.h>

#include <optional>

#include "bindings/replay.h"
#include "bindings/span.h"
#include "bindings/tensors.h"

namespace flexiwalk::bindings {
namespace {

constexpr int64_t kMostCells = 1 << 20;  // beyond that, a call's own cost is lost in its walks

bool is_host_vector(const Tensor& t) {
  int32_t layout;
  TORCH_ERROR_CODE_CHECK(aoti_torch_get_layout(t.get(), &layout));
  return t.is_cpu() && layout == aoti_torch_layout_strided() && t.dim() == 1;
}

// How one of the caller's vectors looked when its job was kept.
struct Guard {
  Span span;
  uint64_t digest;
  int64_t size, stride;
  int32_t dtype;

  static int32_t dtype_of(const Tensor& t) {
    int32_t dtype;
    TORCH_ERROR_CODE_CHECK(aoti_torch_get_dtype(t.get(), &dtype));
    return dtype;
  }

  static Guard of(const Tensor& t) {
    const int64_t size = t.numel(), stride = t.stride(0), item = t.element_size();
    const Span span{t.data_ptr(), size ? ((size - 1) * stride + 1) * item : 0,
                    item * greater<int64_t>(stride, 1)};
    return {span, flexiwalk_digest(&span), size, stride, dtype_of(t)};
  }

  bool holds(const Tensor& t) const {
    return t.data_ptr() == span.data && t.dim() == 1 && t.numel() == size &&
           t.stride(0) == stride && dtype_of(t) == dtype && flexiwalk_digest(&span) == digest;
  }
};

// The guards lie at the end of a job's memory.
constexpr int kMostGuards = 4;
Guard* guards_of(const Tensor& job) {
  return reinterpret_cast<Guard*>(static_cast<char*>(job.data_ptr()) + Replay::kBytes);
}

void guard(Tensor job, Tensors tensors) {
  STD_TORCH_CHECK(job.numel() >= int64_t{Replay::kBytes + kMostGuards * sizeof(Guard)} &&
                      tensors.size() <= kMostGuards,
                  "flexiwalk: no room for the guards");
  for (size_t i = 0; i < tensors.size(); ++i) guards_of(job)[i] = Guard::of(tensors[i]);
}

// What seed() of torch_flexiwalk/base/checks.py draws.
int64_t drawn_seed() {
  namespace boxing = torch::stable::detail;
  int64_t seed = 0;
  AtenTensorHandle cell;
  TORCH_ERROR_CODE_CHECK(
      aoti_torch_create_tensor_from_blob(&seed, 0, nullptr, nullptr, 0, aoti_torch_dtype_int64(),
                                         aoti_torch_device_type_cpu(), 0, &cell));
  StableIValue stack[] = {boxing::from(cell), boxing::from(int64_t{0}),
                          boxing::from(std::optional<int64_t>(INT64_MAX)),
                          boxing::from(std::nullopt)};
  TORCH_ERROR_CODE_CHECK(torch_call_dispatcher("aten::random_", "from", stack, TORCH_ABI_VERSION));
  boxing::to<Tensor>(stack[0]);  // which frees the result
  return seed;
}

// None if the call is not a small one, if a guard fails, or on a fault.
std::optional<Tensor> replay(Tensor job, Tensors guarded, Tensor start, int64_t length,
                             std::optional<int64_t> seed, int64_t first_walk) {
  const int32_t dtype = Guard::dtype_of(start);
  const bool wide = dtype == aoti_torch_dtype_int64();
  if (!(wide || dtype == aoti_torch_dtype_int32()) || !is_host_vector(start)) return {};
  const int64_t count = start.numel();
  if (length < 0 || length >= kMostCells || count == 0 || count > kMostCells / (length + 1) ||
      !start.is_contiguous())
    return {};
  for (size_t i = 0; i < guarded.size(); ++i)
    if (!guards_of(job)[i].holds(guarded[i])) return {};

  const int64_t sizes[] = {count, length + 1}, strides[] = {length + 1, 1};
  AtenTensorHandle handle;
  TORCH_ERROR_CODE_CHECK(
      aoti_torch_empty_strided(2, sizes, strides, dtype, aoti_torch_device_type_cpu(), 0, &handle));
  const Tensor nodes(handle);
  const Batch batch{{start.data_ptr(), wide ? Element::kI64 : Element::kI32},
                    nodes.data_ptr(),
                    count,
                    static_cast<int32_t>(length),
                    static_cast<uint64_t>(seed ? *seed : drawn_seed()),
                    static_cast<uint64_t>(first_walk)};
  const Replay& kept = *static_cast<const Replay*>(job.data_ptr());
  return kept.run(kept, batch) ? std::optional(nodes) : std::nullopt;
}

}  // namespace

FW_OPERATOR(CPU, "cpu_guard", "(Tensor(a!) job, Tensor[] tensors) -> ()", &guard)
FW_OPERATOR(CompositeExplicitAutograd, "cpu_replay",
            "(Tensor job, Tensor[] guarded, Tensor start, int length, int? seed, int first_walk) "
            "-> Tensor?",
            &replay)

}  // namespace flexiwalk::bindings
