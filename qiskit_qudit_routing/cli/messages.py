"""What the command prints, and how it ends. Names from users' files cannot steer the terminal."""

from __future__ import annotations

import contextlib
import logging
import signal
import sys
import threading
import traceback
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import TextIO

from ..console import printable

_MAX_MESSAGE = 1000
_PLAIN_SIGNS = str.maketrans({"─": "-", "×": "x", "±": "+/-", "…": "..."})


def show(text: str, stream: TextIO | None = None) -> None:
    """Print to standard output, whatever characters its encoding has."""
    stream = stream or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    if not encoding.lower().startswith("utf"):
        text = text.translate(_PLAIN_SIGNS)
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def say(message: str) -> None:
    """Print one line to standard error."""
    if len(message) > _MAX_MESSAGE:
        message = f"{message[: _MAX_MESSAGE // 2]} ... {message[-_MAX_MESSAGE // 2 :]}"
    show(f"qudit-route: {printable(message)}", sys.stderr)


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage().strip())


@contextlib.contextmanager
def log_as_progress(quiet: bool) -> Iterator[None]:
    """The library logs its long waits, such as a search for rules. They are progress."""
    logger = logging.getLogger(__name__.partition(".")[0])
    logger.addHandler(handler := logging.NullHandler() if quiet else _LogLines())
    try:
        yield
    finally:
        logger.removeHandler(handler)


def explain(error: BaseException, subject: object = None) -> tuple[Status, str]:
    """Whether the input or the program is at fault, and why. The reason names ``subject``."""
    is_qiskits = any(kind.__name__ == "QiskitError" for kind in type(error).__mro__)
    reason = str(getattr(error, "message", error) if is_qiskits else error).strip()
    status = Status.BAD_INPUT
    if isinstance(error, MemoryError):
        reason = "ran out of memory"
    elif not is_qiskits and not isinstance(error, ValueError | OSError):
        status = Status.INTERNAL_ERROR
        reason = f"internal error ({type(error).__name__}: {reason}): --debug shows where"
    if subject is not None and not reason.startswith(str(subject)):
        reason = f"{subject}: {reason}"
    return status, reason


def report_error(error: BaseException, debug: bool) -> Status:
    return report_failure(error, None, debug)[0]


def report_failure(error: BaseException, subject: object, debug: bool) -> tuple[Status, str]:
    """Say why one input failed, unless the error is one that ends the whole command."""
    if subject is not None:
        stop_if_happened()
        if isinstance(error, KeyboardInterrupt | SystemExit | BrokenPipeError):
            raise error
    if debug:
        traceback.print_exception(error)
    status, reason = explain(error, subject)
    say(f"error: {reason}")
    return status, reason


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


# The command's exit statuses.


class Status(IntEnum):
    OK = 0
    FAILED_CHECK = 1
    BAD_INPUT = 2
    NOT_CHECKED = 3
    INTERNAL_ERROR = 4
    INTERRUPTED = 130
    BROKEN_PIPE = 141


VERDICTS = {"passed": Status.OK, "failed": Status.FAILED_CHECK, "not checked": Status.NOT_CHECKED}

_WORST_FIRST = (
    Status.INTERRUPTED,
    Status.FAILED_CHECK,
    Status.INTERNAL_ERROR,
    Status.BAD_INPUT,
    Status.NOT_CHECKED,
    Status.OK,
)


def worst(statuses: Iterable[Status]) -> Status:
    return min(statuses, key=_WORST_FIRST.index, default=Status.OK)


# Ctrl-C, and the signal with which a batch system ends a job.
#
# Compiled code and imports may turn a KeyboardInterrupt into another error, or swallow it, so the
# signal is also remembered.


_signalled = threading.Event()


@contextlib.contextmanager
def watched() -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    previous = {
        number: signal.signal(number, _interrupt)
        for number in (signal.SIGINT, signal.SIGTERM)
        if is_main and signal.getsignal(number) not in (signal.SIG_IGN, None)
    }
    try:
        yield
    finally:
        _signalled.clear()
        for number, handler in previous.items():
            signal.signal(number, handler)


def happened() -> bool:
    return _signalled.is_set()


def stop_if_happened() -> None:
    if happened():
        raise KeyboardInterrupt


def _interrupt(number: int, frame: object) -> None:
    _signalled.set()
    raise KeyboardInterrupt
