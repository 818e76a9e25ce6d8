"""All the rules of one gate set, and the store of those that took a numerical search."""

from __future__ import annotations

import contextlib
import hashlib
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
from .rule import DecompositionRule, Toolbox
from .search import MOST_GATES, constructions, search
from .shapes import BIT, BOTH_BITS, LEVEL, PLAIN, Dims, Shape, Use

_IMPOSSIBLE = MOST_GATES + 1
_ONE_STATE_FEWER = {LEVEL: PLAIN, BIT: LEVEL, BOTH_BITS: LEVEL}

_libraries: dict[str, RuleLibrary] = {}


def library_of(gate_set: GateSet) -> RuleLibrary:
    """The set's library. Sets that differ only in their figures share one."""
    key = fingerprint(gate_set)
    if key not in _libraries:
        _libraries.setdefault(key, RuleLibrary(gate_set, RuleStore(gate_set)))
    return _libraries[key]


class RuleLibrary:
    """Finds each shape's rules when they are first asked for."""

    def __init__(self, gate_set: GateSet, store: RuleStore, effort: int = 1) -> None:
        self._gate_set, self._store, self._effort = gate_set, store, effort
        self._toolboxes: dict[Dims, Toolbox] = {}
        self._rules: dict[Shape, list[DecompositionRule]] = {}
        self._lock, self._searches = threading.RLock(), 0

    def toolbox(self, dims: Dims) -> Toolbox:
        if dims not in self._toolboxes:
            self._toolboxes[dims] = Toolbox(self._gate_set, dims)
        return self._toolboxes[dims]

    def rules(self, shape: Shape) -> list[DecompositionRule]:
        """The rules with the fewest gates, for a shape that is not reversed.

        There are none if the set cannot do the step. There may be none if the rule of a
        stricter use takes no more gates.
        """
        with self._lock:
            if shape not in self._rules:
                built = constructions(shape, self.toolbox(shape.dims))
                ceiling = len(built[0].gates) if built else self._ceiling(shape)
                found = self._searched(shape, range(self._floor(shape), ceiling))
                self._rules[shape] = [found] if found else built
            return self._rules[shape]

    def _fewest(self, shape: Shape) -> int:
        rules = self.rules(shape.reversed() if shape.is_reversed() else shape)
        return len(rules[0].gates) if rules else _IMPOSSIBLE

    def _floor(self, shape: Shape) -> int:
        """A sign takes at least as many gates as it does on fewer states."""
        return max(map(self._fewest, _smaller_signs(shape)), default=1)

    def _ceiling(self, shape: Shape) -> int:
        """The gates that a stricter use takes. Where no sign can be had, nothing is searched."""
        if shape.use == Use.SIGN:
            return _IMPOSSIBLE
        if shape.use == Use.SQUEEZED:
            return 2  # With more gates than one, it is no better than other lifts.
        as_sign = self._fewest(shape._replace(use=Use.SIGN))
        stricter = [use for use in Use if use < shape.use and shape.use.is_undone]
        counts = [self._fewest(shape._replace(use=use)) for use in stricter]
        return 0 if as_sign == _IMPOSSIBLE else min([as_sign, *counts])

    def _searched(self, shape: Shape, counts: range) -> DecompositionRule | None:
        toolbox = self.toolbox(shape.dims)
        if not counts or (shape.use.is_undone and not toolbox.inverses):
            return None
        with contextlib.suppress(LookupError, TypeError, ValueError):  # Absent, or damaged.
            if (stored := self._store.entries[shape.key]) is None:
                return None
            if (rule := DecompositionRule.from_json(stored)).does(shape, toolbox):
                return rule
        found = search(shape, toolbox, counts, self._effort)
        self._store.add(shape.key, found and found.to_json())
        self._report(shape, found, counts)
        return found

    def _report(self, shape: Shape, found: DecompositionRule | None, counts: range) -> None:
        log, self._searches = logging.getLogger(__name__), self._searches + 1
        if self._searches == 1:
            log.warning(
                "Finding the rules of gate set %r, which can take a minute. They are cached, so "
                "that later runs start at once.",
                self._gate_set.name,
            )
        outcome = len(found.gates) if found else f"more than {counts[-1]}"
        log.warning("  %d. %s: two-site gates needed: %s", self._searches, shape, outcome)


def _smaller_signs(shape: Shape) -> Iterator[Shape]:
    if shape.use == Use.SIGN:
        first, second = (_ONE_STATE_FEWER.get(side) for side in shape.sides)
        for sides in ((first, shape.second), (shape.first, second)):
            if sides[0] and sides[1] and sides != (PLAIN, PLAIN):
                yield Shape(Use.SIGN, sides[0], sides[1], shape.dims)


# Keeps the results of numerical searches: in the package for the named sets, else in the cache.


VERSION = 1
SHIPPED = Path(__file__).with_name("named_sets")


def fingerprint(gate_set: GateSet) -> str:
    """The same for all sets that have the same rules, whatever their figures."""
    actions = [(gate.name, gate.action_to_dict()) for gate in gate_set.gates]
    text = json.dumps([VERSION, actions, list(gate_set.transitions)])
    return hashlib.sha256(text.encode()).hexdigest()[:24]


class RuleStore:
    """``entries`` has, by shape, the rule that a search found, or None if it found none.

    Nothing that is read is trusted: the library checks each rule before it uses it.
    """

    def __init__(self, gate_set: GateSet, folder: Path | None = None) -> None:
        name = f"{fingerprint(gate_set)}.json"
        self._file = (folder or cache_folder() / "recipes") / name
        self.entries = {} if folder else {**_read(self._file), **_read(SHIPPED / name)}

    def add(self, key: str, stored: Any) -> None:
        """Where the file cannot be written, each process searches again."""
        self.entries[key] = stored
        rows = (f"{json.dumps(key)}: {json.dumps(each)}" for key, each in self.entries.items())
        text = f'{{"version": {VERSION}, "recipes": {{\n' + ",\n".join(sorted(rows)) + "\n}}\n"
        with contextlib.suppress(OSError):
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self._file.parent) as scratch:
                draft = Path(scratch, self._file.name)
                draft.write_text(text, encoding="utf-8")
                os.replace(draft, self._file)


def _read(file: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads(file.read_text(encoding="utf-8"))
        if stored["version"] == VERSION:
            return dict(stored["recipes"])
    return {}
