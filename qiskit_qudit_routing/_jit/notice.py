"""Says once per process that kernels are being compiled, so that the wait is no surprise."""

from __future__ import annotations

import logging
import threading

from numba.core import event

_PACKAGE = __name__.partition(".")[0]
_unsaid = threading.Lock()


def skip_notice() -> None:
    """For a caller that tells the user itself."""
    _unsaid.acquire(blocking=False)


def give_notice() -> None:
    if _unsaid.acquire(blocking=False):
        logging.getLogger(_PACKAGE).warning(
            "qiskit-qudit-routing is compiling its search to machine code, which can take "
            "half a minute. The result is cached, so that later runs start at once."
        )


class CompileNotice(event.Listener):
    """Hears of each function that Numba finds in no cache."""

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith(f"{_PACKAGE}."):
            give_notice()

    def on_end(self, ended: event.Event) -> None:
        pass
