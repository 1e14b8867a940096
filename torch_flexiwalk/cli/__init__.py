"""The `flexiwalk` command. Arrow is not imported until the arguments are known to be good."""

import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ..jobs.progress import say
from .arguments import parser


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    if os.environ.get("RANK", "0") == "0":
        say(f"flexiwalk: warning: {message}")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    from . import commands

    # Leaving by an exception lets a half-written file be removed.
    earlier = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            commands.run(arguments)
    except KeyboardInterrupt:
        say("flexiwalk: interrupted")
        return 130
    except BrokenPipeError:
        try:
            sys.stdout.flush()
        except BrokenPipeError:  # which Python would report at its own last flush
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except Exception as error:
        if arguments.traceback:
            raise
        about_file = isinstance(error, OSError) and error.filename
        message = f"{error.filename}: {error.strerror}" if about_file else str(error)  # type: ignore[attr-defined]
        say(f"flexiwalk: error: {message or type(error).__name__}")
        return 1
    finally:
        signal.signal(signal.SIGTERM, earlier)
    return 0
