"""What the tables of ``benchmark.py`` share: the circuits, one run of each side, the printing."""

from __future__ import annotations

import argparse
import json
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from circuit_families import trotter_step
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import SparsePauliOp

from qiskit_qudit_routing import CostModel, QuditDevice, count_gates, generate_qudit_pass_manager
from qiskit_qudit_routing.cost import GateCounts
from qiskit_qudit_routing.files import load_circuits

Groups = dict[str, list[QuantumCircuit]]


class Case(NamedTuple):
    group: str
    place: str
    circuit: QuantumCircuit
    device: QuditDevice


class Run(NamedTuple):
    routed: QuantumCircuit
    counts: GateCounts
    seconds: float


def circuits_in(folder: Path) -> Groups:
    """OpenQASM, QPY, and Hamiltonians as JSON with the lists "paulis" and "coeffs"."""
    groups = {}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() == ".json":
            terms = json.loads(path.read_text(encoding="utf-8"))
            groups[path.stem] = [trotter_step(SparsePauliOp(terms["paulis"], terms["coeffs"]))]
        elif path.suffix.lower() in (".qasm", ".qpy"):
            groups[path.stem] = load_circuits(path)
    return groups


def unread_circuits(groups: Groups) -> Iterator[tuple[str, QuantumCircuit]]:
    """Each circuit with its group, without its barriers and final measurements."""
    for group, circuits in groups.items():
        for circuit in circuits:
            bare = circuit.copy_empty_like()
            for item in circuit.remove_final_measurements(inplace=False).data:
                if item.name != "barrier":
                    bare.append(item)
            yield group, bare


def timed(compile_one: Callable[[], QuantumCircuit], device: QuditDevice) -> Run:
    start = time.perf_counter()
    routed = compile_one()
    seconds = time.perf_counter() - start
    return Run(routed, count_gates(routed, device), seconds)


def qiskit_run(case: Case, seed: int, **options: object) -> Run:
    """Optimization level 3, on the gates of the device that work."""
    options |= {"target": case.device.plain_gates.working_target, "optimization_level": 3}
    return timed(partial(transpile, case.circuit, seed_transpiler=seed, **options), case.device)


def rival(case: Case, measure: Callable[[Run], float], *others: Run) -> Run:
    """The best of three seeds and of ``others``, with the mean time of one seed."""
    runs = [qiskit_run(case, seed) for seed in range(3)]
    seconds = sum(run.seconds for run in runs) / len(runs)
    return min([*runs, *others], key=measure)._replace(seconds=seconds)


def ours(case: Case, options: argparse.Namespace, *without: str) -> Run:
    """No cost model is passed unless an option gives a weight."""
    costs = {name: vars(options)[name] for name in ("upper_weight", "depth_weight", "elementary")}
    given = {name: cost for name, cost in costs.items() if cost is not None}
    build = partial(
        generate_qudit_pass_manager,
        case.device,
        options.strategy,
        options.effort,
        cost_model=CostModel(**given) if given else None,
        without=without,
        from_zero=options.from_zero,
    )
    return timed(lambda: build().run(case.circuit), case.device)


def ratio(our: float, their: float) -> float:
    """Of two counts, either of which may be 0."""
    return max(our, 1) / max(their, 1)


def print_row(*cells: object) -> None:
    texts = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)


def print_heading(*columns: str) -> None:
    print_row(*columns)
    print_row(*["---"] * len(columns))
