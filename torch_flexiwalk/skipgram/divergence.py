"""Detects training that has diverged. The vectors are then often finite, but still useless."""

import math

import torch
from torch import Tensor

_LONGEST_SOUND = 100.0  # trained vectors are a few units long
_MOST_GROWTH = 2.0
_WORST_LOSS = 1.2  # as a multiple of the loss of untrained vectors


def longest(*tables: Tensor) -> float:
    """The length of the longest row, or NaN if one is."""
    lengths = torch.cat([torch.linalg.vector_norm(table, dim=1) for table in tables])
    return float(lengths.max()) if len(lengths) else 0.0


def _diverged(sign: str, rate: float) -> FloatingPointError:
    return FloatingPointError(f"training diverged: {sign}. Lower the rate from {rate:.3g}")


def check_growth(before: float, after: float, rate: float) -> None:
    if not after <= max(_LONGEST_SOUND, _MOST_GROWTH * before) or math.isinf(after):
        raise _diverged(f"a vector's length is {after:.3g}", rate)


def check_loss(loss: float, negatives: int, rate: float) -> None:
    untrained = (1 + negatives) * math.log(2)
    if loss > _WORST_LOSS * untrained:
        raise _diverged(f"the loss rose from {untrained:.3g} to {loss:.3g}", rate)
