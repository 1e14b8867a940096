"""A walk's kernel, with the arguments that its calls share. See csrc/bindings/walk.h."""

import functools
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..base.engines import Operator
from ..base.toolchain import Engine
from ..compiler import build
from ..compiler.program import Program

# Past the modes that trace or fake operators, for a call that may come at any time.
_PLAINLY = torch._C.DispatchKeySet(torch._C.DispatchKey.CPU)


class Kernel(NamedTuple):
    walk: Operator
    bind: Callable[..., int]
    release: Any
    write_keys: Operator
    fill: Operator


@functools.cache
def _kernel(operators: Any, code: int) -> Kernel:
    release = functools.partial(operators.release._handle.redispatch_boxed, _PLAINLY)
    walk, bind = Operator(operators.default), functools.partial(Operator(operators.bind), code=code)
    return Kernel(walk, bind, release, Operator(operators.write_keys), Operator(operators.fill))


def kernel_of(program: Program, engine: Engine) -> Kernel:
    """It is built, if need be."""
    return _kernel(*build.kernel(program, engine))


class BoundKernel:
    """`arguments` are those of the operator `bind`, by name. It holds their tensors."""

    def __init__(self, kernel: Kernel, **arguments: Any) -> None:
        self._kernel, self._number = kernel, kernel.bind(**arguments)
        weakref.finalize(self, kernel.release, self._number).atexit = False
        self.walk = functools.partial(kernel.walk.by_position, self._number)

    def write_keys(self, arrays: list[Tensor], keys: Tensor, invalid: Tensor) -> None:
        self._kernel.write_keys(self._number, arrays, keys, invalid)

    def fill(self, arrays: list[Tensor], scratch: Tensor) -> None:
        self._kernel.fill(self._number, arrays, scratch)
