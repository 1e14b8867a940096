// The host memory of a tensor, as torch_flexiwalk/base/stamps.py describes it.
#pragma once

#include <stdint.h>

struct Span {
  const void* data;
  int64_t bytes, unit;
};

extern "C" __attribute__((visibility("default"))) uint64_t flexiwalk_digest(const Span* span);
