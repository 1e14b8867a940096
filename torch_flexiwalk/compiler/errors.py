"""What the compiler refuses, and what compiled code reports."""

import enum
from dataclasses import dataclass


@dataclass(frozen=True)
class Line:
    file: str
    number: int
    text: str

    def __str__(self) -> str:
        return f"{self.file}, line {self.number}: {self.text}"


class CompileError(Exception):
    """A walk of your own uses Python that is not supported, or its C++ could not be built.

    For unsupported Python, the message gives the file, the line and another way to write it.

    Examples:
        >>> class Wordy(fw.Walk):
        ...     def get_weight(self, graph, walker, edge):
        ...         return len(str(edge.dst))
        >>> try:
        ...     fw.explain(Wordy())
        ... except fw.CompileError as error:
        ...     print("str(edge.dst)" in str(error))
        True
    """


class NotDifferentiableError(CompileError, ValueError):
    """`log_prob` cannot give the gradient that is asked for."""


class Fault(enum.IntEnum):
    """As in csrc/core/python_math.h."""

    WEIGHT = 1
    ZERO_DIVISION = enum.auto()
    INDEX = enum.auto()
    OVERFLOW = enum.auto()
    DOMAIN = enum.auto()
    INEXACT = enum.auto()
    LOOP = enum.auto()
    ASSERTION = enum.auto()
    PROBABILITY = enum.auto()
    LOG_WEIGHT = enum.auto()


# In that order.
FAULTS: tuple[tuple[type[Exception], str], ...] = (
    (ValueError, "the weight is negative, NaN or infinite"),
    (ZeroDivisionError, "division by zero"),
    (IndexError, "index out of range"),
    (OverflowError, "the result does not fit in 64 bits"),
    (ValueError, "math domain error"),
    (
        ValueError,
        "an integer above 2**53 would be rounded, because it shares a variable with floats "
        "(give that variable integers only, as in `walker.now = -2**63`)",
    ),
    (RuntimeError, "a while loop ran 100,000,000 times"),
    (AssertionError, "an assertion failed"),
    (ValueError, "the probability is not from 0 to 1"),
    (ValueError, "the log weight is NaN or +inf"),
)


@dataclass(frozen=True)
class Site:
    """A place where compiled code can fault."""

    line: Line | None
    subject: str = ""

    def error(self, kind: int, walk: str, context: str) -> Exception:
        error_type, reason = FAULTS[kind - 1]
        joint = ": " if error_type is AssertionError else " in "
        subject = joint + self.subject if self.subject else ""
        return error_type(f"{walk}: {reason}{subject}, {context}\n  {self.line}")
