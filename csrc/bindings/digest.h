// The digest of a tensor of any layout. torch_flexiwalk/base/stamps.py is the other side.
#pragma once

#include "bindings/tensors.h"
#include "core/digest.h"
#include "core/random.h"

namespace flexiwalk::bindings {

// It spans the tensor from its first entry to its last, with whatever lies between them.
inline Digest digest_of(const Tensor& tensor, bool whole, int64_t place) {
  const int64_t entry = tensor.element_size(), dims = tensor.dim();
  int64_t last = 0;
  for (int64_t dim = 0; dim < dims; ++dim) last += (tensor.size(dim) - 1) * tensor.stride(dim);
  const int64_t unit = dims == 1 ? greater<int64_t>(tensor.stride(0), 1) * entry : entry;
  const void* data = pointer<void>(tensor);
  return {data, data ? (last + 1) * entry : 0, unit, whole, scramble(place)};
}

}  // namespace flexiwalk::bindings
