"""Reads a device from a text file with one edge on each line."""

from __future__ import annotations

import ast
import csv
import re
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ...checks import shortened
from ...device.coupling import MAX_SITES
from .figures import DeviceDescription
from .graphs import AnnotatedGraph, as_label, is_number

_END_NAMES = (("source", "target"), ("from", "to"), ("control", "target"), ("src", "dst"))
_END_NAME = re.compile(r"(node|site|qubit|vertex)[ _]?[012abij]?|[uv]", re.IGNORECASE)
_MAX_HEADINGS = 100


def read_edge_list(text: str, path: Path) -> DeviceDescription:
    rows = [row for row in _rows(text, path) if row.filled]
    is_numbered = any(_is_numbered(row) for row in rows)
    start = _first_edge(rows, is_numbered)
    headings, rows = rows[:start], rows[start:]
    if not rows:
        raise ValueError(f"{path}: holds no edge: write two sites on each line, as in '0 1'")
    _refuse_other_tables(rows, path)
    names = headings[-1].cells if headings and len(headings[-1].filled) > 1 else []
    graph = AnnotatedGraph()
    for row in rows:
        try:
            ends, attributes = _columns(row, names)
            graph.add_edge(*_sites(ends, row, is_numbered), attributes | row.attributes)
        except ValueError as error:
            raise ValueError(f"{path}:{row.number}: {error}") from error
    try:
        found = graph.described(fill_gaps=is_numbered)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    found.losses += [
        f"line {row.number}, '{shortened(row.text)}', is taken for a heading and not for an edge"
        for row in headings
        if not is_numbered and len(row.filled) > 1 and not _names_the_ends(row)
    ]
    return found


def _rows(text: str, path: Path) -> Iterator[EdgeRow]:
    separators = separators_of(lines := text.split("\n"))
    for number, line in enumerate(lines, start=1):
        try:
            yield edge_row(number, line, separators)
        except (ValueError, csv.Error) as error:
            raise ValueError(f"{path}:{number}: {error}") from error


def _is_numbered(row: EdgeRow) -> bool:
    return len(row.filled) > 1 and all(map(is_number, row.filled[:2]))


def _first_edge(rows: list[EdgeRow], is_numbered: bool) -> int:
    """Where the headings end. A mistyped first edge must not be skipped as if it were one."""
    for index, row in enumerate(rows[:_MAX_HEADINGS]):
        ends = row.filled[:2]
        if len(ends) == 1:
            is_heading = not ends[0][0].isdigit() and (is_numbered or not _resembles(row, rows))
        elif is_numbered:
            is_heading = not any(map(is_number, ends))
        else:
            is_heading = _is_heading_of_labels(row, rows[index + 1 :])
        if not is_heading:
            return index
        if _named_ends(row.cells):
            return index + 1
    return min(len(rows), _MAX_HEADINGS)


def _is_heading_of_labels(row: EdgeRow, later: list[EdgeRow]) -> bool:
    if row.attributes or row.text.lstrip().startswith("(") or any(map(is_number, row.filled[2:3])):
        return False
    if any(cell in other.cells for other in later for cell in row.filled[:2]):
        return False
    if _names_the_ends(row) or not later:
        return _names_the_ends(row)
    last = later[-1].filled
    stands_out = len(row.filled) > len(last) or "0" in _shape(last[0])
    return stands_out and not _resembles(row, later)


def _resembles(row: EdgeRow, others: list[EdgeRow]) -> bool:
    """Does it start as another line does, but for the numbers? QB1 resembles QB7."""
    shape = _shape(row.filled[0])
    return any(
        shape in map(_shape, other.filled[:2]) for other in others if other.number != row.number
    )


def _shape(label: str) -> str:
    return re.sub("[0-9]+", "0", label.lower())


def _names_the_ends(row: EdgeRow) -> bool:
    return _named_ends(row.cells) is not None or all(map(_END_NAME.fullmatch, row.filled[:2]))


def _named_ends(names: list[str]) -> list[int] | None:
    plain = [name.lower() for name in names]
    found = ([*map(plain.index, pair)] for pair in _END_NAMES if set(pair) <= set(plain))
    return next(found, None)


def _columns(row: EdgeRow, names: list[str]) -> tuple[list[str], dict[str, str]]:
    """The cells that name the two sites, and the others under their columns' names."""
    cells, filled = row.cells, [place for place, cell in enumerate(row.cells) if cell]
    ends = _named_ends(names) or filled[:2]
    if names[:1] == [""] and filled[0] == 0:  # pandas numbers its rows in a column without a name.
        ends, filled = _named_ends(names) or filled[1:3], filled[1:]
    has_named_figures = len([*filter(None, names)]) > 2
    if has_named_figures and any(is_number(cell) for cell in cells[len(names) :]):
        raise ValueError(
            f"has more columns than the heading: '{shortened(row.text)}' "
            "(write a decimal point, not a comma)"
        )
    others = {
        (names[place : place + 1] or [""])[0] or f"column {place + 1}": cells[place]
        for place in filled
        if place not in ends
    }
    return [cells[place] for place in ends if place in filled], others


def _sites(ends: list[str], row: EdgeRow, is_numbered: bool) -> tuple[Hashable, Hashable]:
    if not is_numbered:
        if len(ends) != 2 or any(map(_is_no_label, ends)):
            raise ValueError(f"expected the labels of two sites, not '{shortened(row.text)}'")
        return as_label(ends[0]), as_label(ends[1])
    sites = [float(end.replace(",", ".")) if is_number(end) else -1.0 for end in ends]
    if len(sites) != 2 or not all(site >= 0 and site.is_integer() for site in sites):
        raise ValueError(f"expected two site numbers, 0 or more, not '{shortened(row.text)}'")
    if max(sites) >= MAX_SITES:
        raise ValueError(f"more than {MAX_SITES:,} sites, which is the limit")
    return int(sites[0]), int(sites[1])


def _is_no_label(cell: str) -> bool:
    """A spreadsheet's error, or a figure from the next column."""
    return cell.startswith("#") or (is_number(cell) and not cell.isdigit())


def _refuse_other_tables(rows: list[EdgeRow], path: Path) -> None:
    """Their first two columns could pass for edges."""
    table = [row.filled for row in rows]
    is_square = len(table) > 2 and all(len(cells) == len(table) for cells in table)
    if is_square and all(re.fullmatch(r"0([.,]0*)?(e\+00)?", c[n]) for n, c in enumerate(table)):
        kind = "an adjacency matrix"
    elif len({*map(len, table)} - {1}) > 1 and _lists_neighbours(table):
        kind = "an adjacency list"
    else:
        return
    raise ValueError(
        f"{path}: looks like {kind}, not an edge list: write one edge on each line, "
        "as networkx's write_edgelist does"
    )


def _lists_neighbours(table: list[list[str]]) -> bool:
    sites = {cells[0] for cells in table}
    return len(sites) == len(table) and all(sites.issuperset(cells) for cells in table)


# Splits a line of an edge list into its cells, however it was typed or exported.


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
