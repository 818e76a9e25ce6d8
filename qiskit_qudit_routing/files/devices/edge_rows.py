"""Splits a line of an edge list into its cells, however it was typed or exported."""

from __future__ import annotations

import ast
import csv
import re
from typing import Any, NamedTuple

from ...checks import shortened
from .annotated_graph import is_number

# A spreadsheet writes a cell that failed as #N/A, #REF! and so on: that is not a comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")
_ATTRIBUTES = re.compile(r"""["']?(\{.*\})["']?[\s,;)\]]*$""")
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_PAIR = r"""["']?(\([^(),]+(?:,[^(),]+)+\))["']?"""
_TWO_PAIRS = re.compile(rf"[\s,;|(]*?{_PAIR}([\s,;|]*){_PAIR}\)?(.*)")
_MANY_EDGES = re.compile(r"\s*\[[^][]*[])]\s*,\s*[([]|(\s*\([^()]*\)\s*,?){3}")
_WORD = re.compile(r""""([^"]*)"|'([^']*)'|([^\s,;|"']+)""")
_SEPARATORS = "\t;|,"


class EdgeRow(NamedTuple):
    """The cells of a line, empty ones included, and the dictionary that networkx ends it with."""

    number: int
    text: str
    cells: list[str]
    attributes: dict[Any, Any]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def separators_of(lines: list[str]) -> str:
    """The separators to try in turn: first those that most lines have."""
    count = sum(map(bool, lines))
    return "".join(
        sorted(_SEPARATORS, key=lambda each: 2 * sum(each in line for line in lines) <= count)
    )


def edge_row(number: int, line: str, separators: str) -> EdgeRow:
    rest, attributes = _NUMPY_SCALAR.sub(r"\1", line), {}
    if "{" in rest and "{" in _COMMENT.sub("", rest):
        found = _ATTRIBUTES.search(rest) or _ATTRIBUTES.search(rest := _COMMENT.sub("", rest))
        attributes = _dictionary(found[1] if found else rest[rest.index("{") :])
        rest = rest[: found.start()] if found else rest
    rest = _COMMENT.sub("", rest)
    if _MANY_EDGES.match(rest):
        raise ValueError("holds several edges: write one on each line")
    if pairs := _TWO_PAIRS.fullmatch(rest):
        first, separator, second, others = pairs.groups()
        further = _cells(f"_{separator}_{others}", separators)[2:]
        return EdgeRow(number, line, [first, second, *further], attributes)
    if re.match(r"\W*\(.*\(", rest):
        raise ValueError(f"expected two labels such as (0, 0) (0, 1), not '{shortened(line)}'")
    if rest.lstrip().startswith(("(", "[")) or rest.strip(" ,") in ("]", ")"):
        rest = re.sub(r"[)\]]\s*:", ",", rest).translate(dict.fromkeys(b"()[]", " "))
    return EdgeRow(number, line, _cells(rest, separators), attributes)


def _cells(text: str, separators: str) -> list[str]:
    for separator in filter(text.__contains__, separators):
        split = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        cells = [cell.strip().strip("'\"").strip() for cell in split]
        filled = [cell for cell in cells if cell]
        if len(filled) > 1 and not _holds_an_edge(filled[0]):
            return cells
    return ["".join(word) for word in _WORD.findall(text)]


def _holds_an_edge(cell: str) -> bool:
    """Then spaces part the sites, and the separator belongs to a later column."""
    words = cell.replace(",", " ").split()
    has_numbers = len(words) > 1 and not is_number(cell) and all(map(is_number, words[:2]))
    return has_numbers or (len(words) == 3 and words[2] == "0")  # As in "QB1 QB2 0,01".


def _dictionary(text: str) -> dict[Any, Any]:
    try:
        attributes = ast.literal_eval(text.replace('""', '"') if '{""' in text else text)
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        attributes = None
    if not isinstance(attributes, dict):
        raise ValueError(
            f"expected attributes of plain values, as in {{'error': 0.01}}, not {shortened(text)}"
        )
    return attributes
