"""Runs a command, and turns whatever ends it into one line and an exit status."""

from __future__ import annotations

import contextlib
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from . import messages
from .arguments import parse_arguments
from .messages import Status, log_as_progress, report_error, say


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``qudit-route`` with these arguments, or the process's own, and give the exit status."""
    with messages.watched(), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        status = _run(argv)
    if argv is None and status in (Status.INTERRUPTED, Status.BROKEN_PIPE):
        _leave_now(status)
    return int(status)


def _run(argv: Sequence[str] | None) -> Status:
    debug = False
    try:
        arguments = parse_arguments(argv)
        debug = arguments.debug
        with log_as_progress(arguments.quiet):
            return import_module(f".{arguments.command}_command", __package__).run(arguments)
    except SystemExit as stop:  # --help and --version
        return Status(int(stop.code or 0))
    except BrokenPipeError:
        return Status.BROKEN_PIPE
    except BaseException as error:  # A panic in Qiskit's compiled code is not an Exception.
        if isinstance(error, KeyboardInterrupt) or messages.happened():
            say("interrupted")
            return Status.INTERRUPTED
        return report_error(error, debug)


def _leave_now(status: Status) -> None:
    """A normal exit would wait for threads that are still compiling or simulating."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    os._exit(status)
