// Launches a kernel on torch's current stream. This is the only file that the warp emulator
// replaces.
#pragma once

#include <cuda_runtime.h>
#include <torch/csrc/stable/accelerator.h>

#include "bindings/tensors.h"
#include "cuda/warp.cuh"

#define FW_CUDA_KEY CUDA
#define FW_CUDA_NAME(kernel) "cuda_" kernel

namespace flexiwalk::bindings {

inline void check(cudaError_t status) {
  if (status != cudaSuccess) cudaGetLastError();  // or torch would take it for its own
  STD_TORCH_CHECK(status == cudaSuccess, "flexiwalk: CUDA error: ", cudaGetErrorString(status));
}

// Runs on the device of `place`, with up to `warps` warps: kernels loop over the work that is left.
template <class... Parameters, class... Values>
void launch(const Tensor& place, int64_t warps, void (*kernel)(Parameters...),
            const Values&... values) {
  const int32_t device = place.get_device_index();
  const torch::stable::accelerator::DeviceGuard guard(device);
  void* stream = nullptr;
  STD_TORCH_CHECK(aoti_torch_get_current_cuda_stream(device, &stream) == AOTI_TORCH_SUCCESS,
                  "flexiwalk: torch has no current CUDA stream");
  int processors = 0, blocks_each = 0;
  check(cudaDeviceGetAttribute(&processors, cudaDevAttrMultiProcessorCount, device));
  check(
      cudaOccupancyMaxActiveBlocksPerMultiprocessor(&blocks_each, kernel, cuda::kBlockThreads, 0));
  const int64_t wanted = (warps * cuda::kLanes + cuda::kBlockThreads - 1) / cuda::kBlockThreads;
  const unsigned blocks = greater<int64_t>(lesser<int64_t>(wanted, processors * blocks_each), 1);
  kernel<<<blocks, cuda::kBlockThreads, 0, static_cast<cudaStream_t>(stream)>>>(values...);
  check(cudaGetLastError());
}

}  // namespace flexiwalk::bindings
