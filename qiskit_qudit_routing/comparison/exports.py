"""The ways in which a comparison or a sweep is shown and saved."""

from __future__ import annotations

from types import ModuleType
from typing import Any

from ..console import encodable


class Exportable:
    """Prints as a table, displays in notebooks, and exports as text."""

    def __str__(self) -> str:
        return encodable(_display().as_text(self))

    def __rich__(self) -> Any:
        return _display().as_renderable(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return _display().as_fragment(self)

    def to_html(self, max_plotted: int = 12) -> str:
        """One self-contained page with the tables and plots. It needs the ``plot`` extra.

        Args:
            max_plotted: in a sweep, how many cases get plots of their own. All get their tables.
        """
        return _display().as_page(self, max_plotted)

    def to_csv(self) -> str:
        """One line per case and router. Text that a spreadsheet would run gets a leading ``'``."""
        return _display().as_csv(self)


def _display() -> ModuleType:
    """The only import against the order of the layers, so that a result can show itself."""
    from .. import visualization

    return visualization
