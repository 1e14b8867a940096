// The operator that digests CPU tensors.
#include <atomic>

#include "bindings/digest.h"
#include "bindings/threads.h"

namespace flexiwalk::bindings {
namespace {

int64_t digest(Tensors tensors, bool whole) {
  std::atomic<uint64_t> sum{0};
  for (size_t place = 0; place < tensors.size(); ++place) {
    const Digest digest = digest_of(tensors[place], whole, place);
    in_chunks(digest.pieces(), 4 * kGrain, [&](int64_t begin, int64_t end) {
      uint64_t own = 0;
      for (int64_t piece = begin; piece < end; ++piece) own += digest.of_piece(piece);
      sum += own;
    });
  }
  return sum;
}

}  // namespace

FW_OPERATOR(CPU, "cpu_digest", "(Tensor[] tensors, bool whole) -> int", &digest)

}  // namespace flexiwalk::bindings
