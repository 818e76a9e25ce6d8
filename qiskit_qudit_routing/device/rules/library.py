"""All the rules of one gate set, and the store of those that took a numerical search."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..._jit.folder import cache_folder
from ..gate_sets import GateSet
from .constructions import constructions
from .fitting import on_one_thread
from .rule import DecompositionRule
from .search import MOST_GATES, search
from .shapes import BIT, BOTH_BITS, LEVEL, PLAIN, Barred, Dims, Shape, Use
from .toolbox import Toolbox

VERSION = 2
SHIPPED = Path(__file__).with_name("named_sets")

_IMPOSSIBLE = MOST_GATES + 1
_MOST_WITHOUT_A_SIGN = 3
"""The gates that are tried for a step whose strictest use the set cannot do."""
_ONE_STATE_FEWER = {LEVEL: PLAIN, BIT: LEVEL, BOTH_BITS: LEVEL}

_libraries: dict[str, RuleLibrary] = {}


def library_of(gate_set: GateSet) -> RuleLibrary:
    """The set's library. Sets that differ only in their figures share one."""
    actions = [(gate.name, gate.action_to_dict()) for gate in gate_set.gates]
    key = json.dumps([actions, list(gate_set.transitions)])
    if key not in _libraries:
        _libraries.setdefault(key, RuleLibrary(gate_set))
    return _libraries[key]


class RuleLibrary:
    """Finds each shape's rules when they are first asked for.

    Args:
        folder: where to keep them, in place of the package's own store and the cache.
    """

    def __init__(self, gate_set: GateSet, folder: Path | None = None, effort: int = 1) -> None:
        self.gate_set, self._folder, self._effort = gate_set, folder, effort
        self._toolboxes: dict[tuple[Dims, Barred], Toolbox] = {}
        self._stores: dict[str, RuleStore] = {}
        self._rules: dict[Shape, list[DecompositionRule]] = {}
        self._lock, self._searches = threading.RLock(), 0

    def toolbox(self, dims: Dims, barred: Barred = ()) -> Toolbox:
        if (dims, barred) not in self._toolboxes:
            self._toolboxes[dims, barred] = Toolbox(self.gate_set, dims, barred)
        return self._toolboxes[dims, barred]

    def rules(self, shape: Shape) -> list[DecompositionRule]:
        """The rules among which costs choose, for a shape that is not reversed.

        There are none if the set cannot do the step. There may be none if the rule of a
        stricter use takes no more gates.
        """
        with self._lock:
            if shape not in self._rules:
                built = constructions(shape, self.toolbox(shape.dims, shape.barred))
                ceiling = _fewest(built) if built else self._ceiling(shape)
                counts = range(self._floor(shape), min(ceiling, _IMPOSSIBLE))
                self._rules[shape] = [*self._searched(shape, counts), *built]
            return self._rules[shape]

    def fewest_gates(self, shape: Shape) -> int:
        """More than ``MOST_GATES`` if there is no rule."""
        return _fewest(self.rules(shape.reversed() if shape.is_reversed() else shape))

    def _floor(self, shape: Shape) -> int:
        """A sign takes at least as many gates as it does on fewer states."""
        return max(map(self.fewest_gates, _smaller_signs(shape)), default=1)

    def _ceiling(self, shape: Shape) -> int:
        """The gates that a stricter use takes."""
        if shape.use == Use.SIGN:
            return _IMPOSSIBLE
        if shape.use == Use.SQUEEZED:
            # With more gates than one, it serves only where a raised site cannot lift the next.
            chained = (shape._replace(use=use, second=LEVEL) for use in (Use.SIGN, Use.SCRAMBLED))
            can_chain = min(map(self.fewest_gates, chained)) < _IMPOSSIBLE
            return 2 if can_chain else _MOST_WITHOUT_A_SIGN + 1
        stricter = [use for use in Use if use < shape.use] if shape.use.is_undone else [Use.SIGN]
        fewest = min(self.fewest_gates(shape._replace(use=use)) for use in stricter)
        return fewest if fewest < _IMPOSSIBLE else _MOST_WITHOUT_A_SIGN + 1

    def _searched(self, shape: Shape, counts: range) -> list[DecompositionRule]:
        toolbox = self.toolbox(shape.dims, shape.barred)
        if not counts or not toolbox.tools:
            return []
        if (name := toolbox.fingerprint) not in self._stores:
            self._stores[name] = RuleStore(name, self._folder)
        with contextlib.suppress(LookupError, TypeError, ValueError):  # Absent, or damaged.
            stored = [*map(DecompositionRule.from_json, self._stores[name].entries[shape.key])]
            if all(rule.does(shape, toolbox) for rule in stored):
                return stored
        with on_one_thread():
            found = search(shape, toolbox, counts, self._effort)
        self._stores[name].add(shape.key, [rule.to_json() for rule in found])
        self._report(shape, found, counts)
        return found

    def _report(self, shape: Shape, found: list[DecompositionRule], counts: range) -> None:
        log, self._searches = logging.getLogger(__name__), self._searches + 1
        if self._searches == 1:
            log.warning(
                "Finding the rules of gate set %r, which can take a minute. They are cached, so "
                "that later runs start at once.",
                self.gate_set.name,
            )
        outcome = _fewest(found) if found else f"more than {counts[-1]}"
        log.warning("  %d. %s: two-site gates needed: %s", self._searches, shape, outcome)


def _fewest(rules: list[DecompositionRule]) -> int:
    return min((len(rule.gates) for rule in rules), default=_IMPOSSIBLE)


def _smaller_signs(shape: Shape) -> Iterator[Shape]:
    if shape.use == Use.SIGN:
        first, second = (_ONE_STATE_FEWER.get(side) for side in shape.sides)
        for sides in ((first, shape.second), (shape.first, second)):
            if sides[0] and sides[1] and sides != (PLAIN, PLAIN):
                yield shape._replace(first=sides[0], second=sides[1])


class RuleStore:
    """What searches have found for one toolbox: in the package for the named sets, else cached.

    Nothing that is read is trusted: the library checks each rule before it uses it.
    """

    def __init__(self, fingerprint: str, folder: Path | None = None) -> None:
        name = f"{fingerprint}.json"
        self._file = (folder or cache_folder() / "recipes") / name
        self.entries = _read(self._file) | ({} if folder else _read(SHIPPED / name))

    def add(self, key: str, stored: Any) -> None:
        self.entries[key] = stored
        rows = (f"{json.dumps(key)}: {json.dumps(each)}" for key, each in self.entries.items())
        text = f'{{"version": {VERSION}, "rules": {{\n' + ",\n".join(sorted(rows)) + "\n}}\n"
        keep(self._file, text.encode())


def keep(file: Path, content: bytes) -> None:
    """Write a whole file or none. Where it cannot be written, each process searches again."""
    with contextlib.suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=file.parent) as scratch:
            (draft := Path(scratch, file.name)).write_bytes(content)
            os.replace(draft, file)


def _read(file: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads(file.read_text(encoding="utf-8"))
        if stored["version"] == VERSION:
            return dict(stored["rules"])
    return {}
