"""Where this package keeps what it has worked out once."""

from __future__ import annotations

from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """The package's part of the user's cache folder. It may not exist yet, or be read-only."""
    return platformdirs.user_cache_path("qiskit-qudit-routing", appauthor=False)
