"""A lock between processes, which the operating system frees when its holder ends."""

from __future__ import annotations

import contextlib
import errno
import sys
from collections.abc import Iterator
from pathlib import Path

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int, is_wanted: bool) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK if is_wanted else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _lock(descriptor: int, is_wanted: bool) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if is_wanted else fcntl.LOCK_UN)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[bool]:
    """Gives False at once if another holds it. Where no lock can be made, nobody else has one."""
    with contextlib.ExitStack() as held:
        is_ours, file = True, None
        try:
            path.parent.mkdir(exist_ok=True)
            file = held.enter_context(path.open("ab"))
            _lock(file.fileno(), True)
            held.callback(_lock, file.fileno(), False)  # A forked child would keep it otherwise.
        except OSError as error:
            is_ours = file is None or error.errno not in (errno.EAGAIN, errno.EACCES)
        yield is_ours
