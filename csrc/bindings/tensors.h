// From tensors of LibTorch's stable ABI to the views of csrc/core. Python has checked them: they
// are contiguous, on one device, and of the expected types. An empty tensor stands for none.
#pragma once

#include <torch/csrc/stable/library.h>
#include <torch/csrc/stable/tensor.h>

#include <vector>

#include "core/alias.h"
#include "core/row_statistics.h"

// Every kernel is the private operator flexiwalk_native::<engine>_<name>.
#define FW_OPERATOR(key, name, schema, function)                             \
  STABLE_TORCH_LIBRARY_FRAGMENT(flexiwalk_native, m) { m.def(name schema); } \
  STABLE_TORCH_LIBRARY_IMPL(flexiwalk_native, key, m) { m.impl(name, TORCH_BOX(function)); }

#define FW_FILL_FILTER_SCHEMA "(Tensor[] graph, Tensor(a!) filter) -> ()"
#define FW_FILL_TABLE_SCHEMA "(Tensor[] graph, int num_labels) -> ()"
#define FW_IMBALANCE_SCHEMA "(Tensor[] graph, Tensor(a!) sum) -> ()"
#define FW_ROW_STATISTICS_SCHEMA \
  "(Tensor rowptr, Tensor values, Tensor index, bool is_real, Tensor(a!) table) -> ()"
#define FW_THRESHOLDS_SCHEMA "(Tensor[] graph, bool by_id, float gamma, Tensor(a!) out) -> ()"
#define FW_WEIGH_SCHEMA \
  "(Tensor[] graph, bool by_id, Tensor(a!) summary, Tensor(b!) sums, Tensor(c!) invalid) -> ()"

namespace flexiwalk::bindings {

using torch::stable::Tensor;
using Tensors = std::vector<Tensor>;
using Type = torch::headeronly::ScalarType;

template <class T>
T* pointer(const Tensor& tensor) {
  return tensor.numel() ? static_cast<T*>(tensor.data_ptr()) : nullptr;
}

inline Element element_of(Type type) {
  switch (type) {
    case Type::Float:
      return Element::kF32;
    case Type::Double:
      return Element::kF64;
    case Type::Half:
      return Element::kF16;
    case Type::BFloat16:
      return Element::kBF16;
    case Type::Bool:
    case Type::Byte:
      return Element::kU8;
    case Type::Char:
      return Element::kI8;
    case Type::Short:
      return Element::kI16;
    case Type::Int:
      return Element::kI32;
    case Type::Long:
      return Element::kI64;
    default:
      STD_TORCH_CHECK(false, "flexiwalk: no kernel reads this dtype");
  }
}

inline Array array(const Tensor& tensor) {
  void* data = pointer<void>(tensor);
  return {data, data ? element_of(tensor.scalar_type()) : Element::kU8};
}

// In the order of Csr in torch_flexiwalk/preparing/csr.py.
inline Graph graph_of(const Tensors& t, bool weight_by_id = false) {
  return {t[0].numel() - 1,
          t[1].numel(),
          pointer<int64_t>(t[0]),
          pointer<int32_t>(t[1]),
          array(t[2]),
          array(t[3]),
          array(t[4]),
          pointer<uint64_t>(t[5]),
          pointer<RowSummary>(t[6]),
          weight_by_id};
}

inline RowStatistics statistics_of(const Tensor& rowptr, const Tensor& values, const Tensor& index,
                                   bool is_real, const Tensor& table) {
  return {array(values),         array(index), values.numel(), is_real, pointer<int64_t>(rowptr),
          pointer<double>(table)};
}

inline AliasTable alias_of(const Tensor& table, const int32_t* col, int32_t* other_offset) {
  int32_t* slots = pointer<int32_t>(table);
  if (slots && table.size(1) == 3) return {slots, slots + 2, other_offset, 3, 3};
  return {slots, col, other_offset, 2, 1};
}

}  // namespace flexiwalk::bindings
