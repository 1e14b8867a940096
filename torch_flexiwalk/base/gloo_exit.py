"""Keeps Gloo's threads from aborting a process whose work is done.

A Gloo thread frees a collective's tensors after it has reported the result, and needs the GIL for
that. If Python has begun to shut down by then, the process aborts. `destroy_process_group` joins
the threads only if nothing else holds the group, and torch itself holds it once a DTensor or an
optimizer has been made.
"""

import atexit
import contextlib
import functools
import glob
import threading
import time
from pathlib import Path

# The limit is for threads that never sleep, as with OMP_WAIT_POLICY=active.
_LONGEST_WAIT_SECONDS, _PAUSE_SECONDS = 3, 0.002


def _other_threads_sleep() -> bool:
    """All of them, since not every torch names Gloo's. Only Linux shows them."""
    for folder in map(Path, glob.glob("/proc/self/task/*")):
        with contextlib.suppress(OSError):  # the thread has ended
            state = (folder / "stat").read_bytes().rpartition(b") ")[2][:1]
            if state in (b"R", b"D") and int(folder.name) != threading.get_native_id():
                return False
    return True


def _wait_until_idle() -> None:
    """A thread that waits for a lost rank is asleep, so it delays nothing."""
    deadline, idle_looks = time.monotonic() + _LONGEST_WAIT_SECONDS, 0
    # One look is not enough, because a thread also sleeps while it waits for the GIL.
    while idle_looks < 3 and time.monotonic() < deadline:
        time.sleep(_PAUSE_SECONDS)
        idle_looks = idle_looks + 1 if _other_threads_sleep() else 0


@functools.cache
def wait_at_exit() -> None:
    atexit.register(_wait_until_idle)
