"""Holds Ctrl-C back until a batch is complete, so that a checkpoint is exact."""

import signal
import threading
from typing import Any


class Interrupts:
    """A second Ctrl-C is not held back. A handler that the program installed is left alone."""

    pending = False

    def __enter__(self) -> "Interrupts":
        self._active = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._active:
            signal.signal(signal.SIGINT, self._note)
        return self

    def __exit__(self, error_type: Any, *_: Any) -> None:
        if self._active:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if error_type is None:
            self.deliver()

    def _note(self, *_: Any) -> None:
        self.deliver()
        self.pending = True

    def deliver(self) -> None:
        if self.pending:
            raise KeyboardInterrupt
