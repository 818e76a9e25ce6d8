"""Fits a circuit's connected parts into a device's, and says clearly when they do not fit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import networkx as nx
import numpy as np
from qiskit.transpiler import TranspilerError

from ...cost.chip import Chip
from ...ir.program import Program, is_interaction

_MAX_PACKING_TRIES = 100_000


def assign_regions(program: Program, num_qubits: int, chip: Chip) -> np.ndarray:
    """The connected part of the device in which each qubit will live."""
    room = Counter(chip.region[chip.region >= 0].tolist())
    if num_qubits > room.total():
        advice = " and are not excluded: exclude fewer, or" if chip.excluded else ":"
        raise TranspilerError(
            f"the circuit has {num_qubits} qubits but only {room.total()} of the device's "
            f"{chip.num_sites} sites work{advice} use a larger device"
        )
    if not num_qubits or room.most_common(1)[0][1] >= num_qubits:
        return np.full(num_qubits, max(room, key=room.__getitem__, default=0), dtype=np.int32)
    graph = nx.empty_graph(num_qubits)
    for step in filter(is_interaction, program.all_steps()):
        nx.add_path(graph, step.qubits)
    groups = sorted(nx.connected_components(graph), key=len, reverse=True)
    chosen = _pack([len(group) for group in groups], dict(room))
    if chosen is None:
        raise TranspilerError(
            "the device is disconnected (dead and excluded edges do not connect), with parts of "
            f"{_largest(list(room.values()))} sites, and "
            f"the circuit's groups of {_largest(list(map(len, groups)))} interacting qubits do not "
            "fit into them: use a device with a larger connected part"
        )
    regions = np.empty(num_qubits, dtype=np.int32)
    for group, region in zip(groups, chosen, strict=True):
        regions[list(group)] = region
    return regions


def regions_of(program: Program, sites: Sequence[int], chip: Chip) -> np.ndarray:
    """The region of each qubit under a given layout, which must keep each gate within one."""
    if taken := sorted(chip.excluded.intersection(sites)):
        raise TranspilerError(
            f"initial_layout names site {taken[0]}, which is excluded: choose another, or take "
            "it out of exclude"
        )
    regions = chip.region[list(sites)]
    if len(set(regions.tolist())) > 1 or (regions < 0).any():
        for step in filter(is_interaction, program.all_steps()):
            inside = regions[list(step.qubits)]
            if (inside != inside[0]).any() or inside[0] < 0:
                raise TranspilerError(
                    f"'{step.item.name}' acts on sites {[sites[q] for q in step.qubits]}, which "
                    "are in disconnected parts of the device (dead and excluded edges do not "
                    "connect): choose a layout that puts interacting qubits in one part"
                )
    return regions


def _pack(sizes: list[int], room: dict[int, int]) -> list[int] | None:
    """A region for each size, largest first, by depth-first search over the tightest fits."""
    chosen: list[int] = []
    untried: list[list[int]] = []
    for _ in range(_MAX_PACKING_TRIES):
        if len(chosen) == len(sizes):
            return chosen
        size = sizes[len(chosen)]
        if len(untried) == len(chosen):
            one_per_room = {free: region for region, free in room.items() if free >= size}
            untried.append([one_per_room[free] for free in sorted(one_per_room, reverse=True)])
        if untried[-1]:
            chosen.append(untried[-1].pop())
            room[chosen[-1]] -= size
        elif chosen:
            untried.pop()
            room[chosen[-1]] += sizes[len(chosen) - 1]
            chosen.pop()
        else:
            break
    return None


def _largest(sizes: list[int]) -> str:
    return ", ".join(map(str, sorted(sizes, reverse=True)[:5])) + (", ..." * (len(sizes) > 5))
