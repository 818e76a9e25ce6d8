"""Shows on standard error how far long work has come."""

from __future__ import annotations

import sys
import threading
import time
from typing import Self

from rich import progress as bars
from rich.console import Console
from rich.table import Column

from ..console import printable
from .messages import say

FIRST_LINE_SECONDS = 3.0
LINE_SECONDS = 5.0
UNCHANGED_LINE_SECONDS = 60.0


class Progress:
    """A bar on a terminal. In a log, a line now and then, and nothing for short work."""

    def __init__(self, total: int, quiet: bool) -> None:
        self.total, self._quiet = total, quiet
        self._done, self._step = 0, "starting"
        self._finished = threading.Event()
        self._log = threading.Thread(target=self._write_lines, daemon=True)
        self._bar = _bar() if not quiet and sys.stderr.isatty() else None

    def __enter__(self) -> Self:
        if self._bar is not None:
            self._bar.add_task(self._step, total=self.total)
            self._bar.start()
        elif not self._quiet:
            self._log.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._finished.set()
        if self._bar is not None:
            self._bar.stop()
        elif not self._quiet:
            self._log.join()

    def step(self, doing: str) -> None:
        self._step = printable(doing)
        if self._bar is not None:
            self._bar.update(
                self._bar.task_ids[0],
                description=self._step,
                completed=self._done,
                total=self.total,
            )

    def advance(self) -> None:
        self._done += 1
        self.step(self._step)

    def note(self, message: str) -> None:
        if not self._quiet:
            say(message)

    def wait_for_kernel(self) -> None:
        """Compile the search now, and say so, if it is not in Numba's cache."""
        from ..routing import warmup

        if warmup.kernel_is_cached():
            return
        self.note("compiling the router, which can take half a minute, once")
        self.step("compiling the router")
        warmup.warm_up()

    def _write_lines(self) -> None:
        start = last_time = time.monotonic()
        last_line, pause = "", FIRST_LINE_SECONDS
        while not self._finished.wait(pause):
            now, pause = time.monotonic(), LINE_SECONDS
            line = f"{self._done} of {self.total} done; {self._step}"
            if line != last_line or now - last_time > UNCHANGED_LINE_SECONDS:
                say(f"[{now - start:.0f} s] {line}")
                last_line, last_time = line, now


def _bar() -> bars.Progress | None:
    console = Console(file=sys.stderr, emoji=False, soft_wrap=True)
    if not console.is_interactive:
        return None
    return bars.Progress(
        bars.SpinnerColumn("line"),
        bars.BarColumn(20),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn(
            "{task.description}",
            markup=False,
            table_column=Column(ratio=1, no_wrap=True, overflow="crop"),
        ),
        console=console,
        transient=True,
        expand=True,
        redirect_stdout=sys.stdout.isatty(),
    )
