"""Float64 for tensors on a device that has none, which is Apple's."""

from torch import Tensor

NARROW_DEVICE = "mps"


def can_widen(values: Tensor) -> bool:
    return values.device.type != NARROW_DEVICE


def widened(values: Tensor) -> Tensor:
    """As float64, on the host if need be. Such a device has no engine, so the work is there too."""
    return (values if can_widen(values) else values.cpu()).double()
