// The skip-gram operator of each engine. torch_flexiwalk/skipgram/model.py is the other side.
#pragma once

#include "bindings/tensors.h"
#include "core/skipgram.h"

#define FW_SKIPGRAM_OPERATOR(key, name, Engine)                                              \
  FW_OPERATOR(key, name,                                                                     \
              "(Tensor(a!) input, Tensor(b!) output, Tensor walks, Tensor[] sampling, "      \
              "int[] integers, float[] rates, Tensor(c!) totals, Tensor(d!) scratch) -> ()", \
              (&flexiwalk::bindings::skipgram<Engine>))

namespace flexiwalk::bindings {

// `sampling` is {keep, noise, type offsets, frozen, pace}, and `integers` {window, negatives, seed,
// first walk, instruction set}. `totals` and `scratch` have a row for each worker.
template <class Engine>
void skipgram(Tensor input, Tensor output, Tensor walks, Tensors sampling,
              std::vector<int64_t> integers, std::vector<double> rates, Tensor totals,
              Tensor scratch) {
  const Training training{pointer<float>(input),
                          pointer<float>(output),
                          input.size(0),
                          input.size(1),
                          array(walks),
                          walks.size(0),
                          walks.size(1),
                          pointer<float>(sampling[0]),
                          alias_of(sampling[1], nullptr, nullptr),
                          pointer<int64_t>(sampling[2]),
                          sampling[2].numel() - 1,
                          pointer<bool>(sampling[3]),
                          pointer<float>(sampling[4]),
                          static_cast<int32_t>(integers[0]),
                          static_cast<int32_t>(integers[1]),
                          rates[0],
                          rates[1],
                          static_cast<uint64_t>(integers[2]),
                          static_cast<uint64_t>(integers[3]),
                          pointer<double>(totals)};
  Engine::train(training, totals.size(0), integers[4], scratch);
}

}  // namespace flexiwalk::bindings
