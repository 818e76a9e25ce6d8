"""Parity trees: each site of a tree adds its parity to a spare bit of the next, up to a root.

An edge stays as it is while the Paulis behind it do. If only its own site's Pauli changes, one
gate puts that right. Sites are counted within the subgraph.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ....cost.chip import Chip
from .graph import Subgraph
from .kernels.records import NONE
from .rotations import Tables
from .tableau import letters_of

_CHOICES = 12
"""How many of the next rotations may go first, if they commute with those before."""


class TreeEdge(NamedTuple):
    """What a site adds to its parent: its own letter, and the string ``behind`` it."""

    parent: int
    letter: int
    behind: int


class TreeStep(NamedTuple):
    """The site's branch goes from ``old`` to ``new``; or the root does a ``rotation``."""

    site: int
    old: TreeEdge | None
    new: TreeEdge | None
    rotation: int = NONE

    @property
    def parent(self) -> int:
        return next(tree_edge.parent for tree_edge in (self.old, self.new) if tree_edge)


Tree = dict[int, TreeEdge]
"""Leaves come first. The root is last, and its parent is NONE."""


@dataclass
class TreePlan:
    clock: list[int]
    steps: list[TreeStep] = field(default_factory=list)
    spent: float = 0.0


def plan_trees(tables: Tables, subgraph: Subgraph, chip: Chip) -> TreePlan | None:
    """None if some tree has to pass through a site that has no spare bit."""
    segment, sites, qubits = tables.segment, list(subgraph.held), tables.rows.shape[1]
    is_idle = [wire >= qubits for wire in subgraph.wires]
    has_spare = (chip.capacity[sites] == 2) | is_idle
    site_of = {wire: at for at, wire in enumerate(subgraph.wires)}
    plan = TreePlan([0] * len(sites))
    present: Tree = {}
    waiting: dict[int, Tree] = {}
    numbers = tables.rotations_on(subgraph.wires).tolist()[::-1]
    while numbers or waiting:
        while numbers and len(waiting) < _CHOICES:
            letters = letters_of(segment.rotations[numbers[-1]].string)
            tree = tree_of(
                {site_of[wire]: each for wire, each in letters}, subgraph.cost_graph.parents
            )
            if not all(has_spare[site] for site, branch in tree.items() if branch.behind):
                return None
            waiting[numbers.pop()] = tree
        options = ((_changes(present, waiting[each]), each) for each in _ready(tables, [*waiting]))
        changes, number = min(options, key=lambda option: len(option[0]))
        present = waiting.pop(number)
        root, top = present.popitem()
        plan.steps += [*changes, TreeStep(root, None, top, number)]
    plan.steps += _changes(present, {})
    _add_costs(plan, subgraph, chip, is_idle)
    return plan


def tree_of(letters: dict[int, int], parents: list[int]) -> Tree:
    """The part of a forest that joins the letters' sites, rooted where it is shallowest."""
    around: dict[int, set[int]] = {site: set() for site in letters}
    for site in letters:
        while (parent := parents[site]) != NONE and parent not in around[site]:
            around[site].add(parent)
            around.setdefault(parent, set()).add(site)
            site = parent
    for site in list(around):
        while site not in letters and len(around[site]) == 1:
            around[next(iter(around[site]))].remove(site)
            site = around[site].pop()
    tree: Tree = {}
    behind: Counter[int] = Counter()
    leaves = [site for site in around if len(around[site]) == 1] or list(letters)
    for site in leaves:  # The list grows as inner sites become leaves.
        parent = around[site].pop() if around[site] else NONE
        tree[site] = TreeEdge(parent, letters.get(site, 0), behind[site])
        if parent != NONE:
            behind[parent] += behind[site] + (letters.get(site, 0) << 2 * site)
            around[parent].remove(site)
            leaves += [parent] * (len(around[parent]) == 1)
    return tree


def _ready(tables: Tables, numbers: list[int]) -> Iterator[int]:
    tableau, rotations = tables.segment.tableau, tables.segment.rotations
    for at, number in enumerate(numbers):
        dual = tableau.dual(rotations[number].string)
        if not any((rotations[each].string & dual).bit_count() & 1 for each in numbers[:at]):
            yield number


def _changes(present: Tree, wanted: Tree) -> list[TreeStep]:
    """One step per gate, from the branches that are there to those that are wanted."""
    kept = {
        site: old
        for site, old in present.items()
        if (new := wanted.get(site)) and (new.parent, new.behind) == (old.parent, old.behind)
    }
    undone = [TreeStep(at, old, None) for at, old in reversed(present.items()) if at not in kept]
    branches = ((site, new) for site, new in wanted.items() if new.parent != NONE)
    return undone + [TreeStep(at, kept.get(at), new) for at, new in branches if kept.get(at) != new]


def _add_costs(plan: TreePlan, subgraph: Subgraph, chip: Chip, is_idle: list[bool]) -> None:
    factors, clock = (1.0, chip.steps.one_raised, chip.steps.two_raised), plan.clock
    ticks = subgraph.cost_graph.edge_ticks
    for site, old, new, rotation in plan.steps:
        if rotation == NONE and (branch := old or new):
            parent = branch.parent
            raised = bool(branch.behind and not is_idle[site]) + (not is_idle[parent])
            plan.spent += subgraph.cost_graph.edge_cost[site, parent] * factors[raised]
            clock[site] = clock[parent] = max(clock[site], clock[parent]) + ticks[site, parent]
        elif new and new.behind and not is_idle[site]:
            plan.spent += chip.steps.in_site
