"""Keeps Gloo's threads from aborting a process whose work is done.

A Gloo thread frees a collective's tensors after it has reported the result, and needs the GIL for
that. If Python has begun to shut down by then, the process aborts. `destroy_process_group` joins
the threads only if nothing else holds the group, and torch itself holds it once a DTensor or an
optimizer has been made.
"""

import contextlib
import glob
import time
from pathlib import Path

_LONGEST_WAIT_SECONDS, _PAUSE_SECONDS = 30, 0.002


def _thread_states() -> list[str]:
    """Linux's letter for each of Gloo's worker threads: "S" is asleep. Elsewhere, none."""
    states = []
    for path in glob.glob("/proc/self/task/*/stat"):
        with contextlib.suppress(OSError):  # the thread has ended
            if rest := Path(path).read_text(errors="replace").partition("(pt_gloo_runloop) ")[2]:
                states.append(rest[0])
    return states


def wait_until_idle() -> None:
    """For `atexit`. A thread that waits for a lost rank is asleep, so it delays nothing."""
    deadline, idle_looks = time.monotonic() + _LONGEST_WAIT_SECONDS, 0
    # One look is not enough, because a thread also sleeps while it waits for the GIL.
    while idle_looks < 3 and (states := _thread_states()) and time.monotonic() < deadline:
        idle_looks = idle_looks + 1 if set(states) == {"S"} else 0
        time.sleep(_PAUSE_SECONDS)
