"""Says when an index that changes no draw has become worth building whole."""

# An index costs about as much to build as it saves in this many steps: once, and for each edge.
_STEPS_FOR_ANY, _STEPS_PER_EDGE = 10_000, 1 / 4
_CALLS_OF_A_LOOP = 3


class Demand:
    def __init__(self, num_edges: int, more_calls: int = 0) -> None:
        self._steps_left = _STEPS_FOR_ANY + num_edges * _STEPS_PER_EDGE
        self._calls_left = _CALLS_OF_A_LOOP + more_calls

    def pays_for(self, steps: int) -> bool:
        self._steps_left -= steps
        self._calls_left -= 1
        return self._steps_left <= 0 or self._calls_left <= 0
