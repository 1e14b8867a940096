"""What a preset can tell the compiler. In Python, each of these returns its argument."""


def unforeseen(condition: bool) -> bool:
    """A test that the bounds are not to look into, as that would cost more than it tells."""
    return condition


def fraction(value: float) -> float:
    """A value that is known to lie from 0 to 1."""
    return value
