"""The tables of ``benchmark.py`` on real calibrations."""

from __future__ import annotations

import argparse
import time
from statistics import geometric_mean

from benchmark_runs import (
    Case,
    Groups,
    Run,
    ours,
    print_heading,
    print_row,
    qiskit_run,
    ratio,
    rival,
    unread_circuits,
)
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler.passes import HLSConfig

from qiskit_qudit_routing import loss_of, route, verify
from qiskit_qudit_routing.files import load_device

CHIPS = {"everyday": ("fake_marrakesh", "fake_brisbane"), "chips": ("fake_boston", "fake_miami")}
LEAST_RATIO = 0.01
"""From zero a circuit may lose all its gates, which would take a geometric mean to 0."""
RUSTIQ = HLSConfig(PauliEvolution=[("rustiq", {"preserve_order": True})])


def best_by_loss(case: Case) -> Run:
    """A Pauli evolution also gets one run with Rustiq, Qiskit's specialist for it."""
    has_evolution = "PauliEvolution" in case.circuit.count_ops()
    others = [qiskit_run(case, 0, hls_config=RUSTIQ)] if has_evolution else []
    return rival(case, lambda run: loss_of(run.routed, case.device), *others)


def ratios_of(our: Run, their: Run, case: Case) -> dict[str, float]:
    """Loss needs figures for every gate, which a qubit chip lacks for upper levels."""
    found = {
        "gates": ratio(our.counts.two_site, their.counts.two_site),
        "depth": ratio(our.counts.depth, their.counts.depth),
    }
    if max(case.device.levels) == 2 or case.device.gate_set is not None:
        losses = [loss_of(run.routed, case.device) for run in (our, their)]
        found["loss"] = max(losses[0] / losses[1], LEAST_RATIO) if losses[1] else 1.0
    return found


def circuits_of(groups: Groups, table: str) -> list[tuple[str, QuantumCircuit]]:
    if table == "everyday":
        return [(group, circuit) for group, circuits in groups.items() for circuit in circuits]
    return [(group, each.measure_all(inplace=False)) for group, each in unread_circuits(groups)]


def print_chips(groups: Groups, options: argparse.Namespace) -> None:
    rows, our_seconds, their_seconds, passed = [], 0.0, 0.0, 0
    with_gates: list[float] = []
    for chip in options.device or CHIPS[options.table]:
        device = load_device(chip, levels=options.levels, gate_set=options.gate_set)
        for group, circuit in circuits_of(groups, options.table):
            if circuit.num_qubits > device.num_sites:
                print(f"{group} has {circuit.num_qubits} qubits, too many for {chip}: left out")
                continue
            case = Case(group, chip, circuit, device)
            their, our = best_by_loss(case), ours(case, options)
            rows.append(ratios := ratios_of(our, their, case))
            our_seconds, their_seconds = our_seconds + our.seconds, their_seconds + their.seconds
            passed += bool(verify(circuit, our.routed, "replay", from_zero=options.from_zero))
            with_gates += [ratios.get("loss", ratios["gates"])] * (our.counts.two_site > 0)
            if len(rows) == 1:
                print_heading("circuit", "qubits", "chip", "Qiskit's gates", *ratios, "time")
            sizes = circuit.num_qubits, chip, their.counts.two_site
            print_row(group, *sizes, *ratios.values(), our.seconds / their.seconds)
    if rows:
        means = (f"{key} {geometric_mean(row[key] for row in rows):.3f}" for key in rows[0])
        judged = [row.get("loss", row["gates"]) for row in rows]
        print(
            f"\n{len(rows)} cases, {passed} verified: {', '.join(means)}, "
            f"time {our_seconds / their_seconds:.2f}; "
            f"{sum(each > 1.001 for each in judged)} lost, worst {max(judged):.2f}"
        )
    if 0 < len(with_gates) < len(rows):
        print(f"the {len(with_gates)} that keep a two-qubit gate: {geometric_mean(with_gates):.3f}")


def print_batch(groups: Groups, options: argparse.Namespace) -> None:
    """Each side gets the whole list in one call, and the cores that Qiskit's settings allow."""
    circuits = [circuit for _, circuit in circuits_of(groups, "everyday")]
    print_heading("chip", "circuits", "our time, s", "Qiskit's, s", "time", "loss", "verified")
    for chip in options.device or CHIPS["everyday"]:
        device = load_device(chip, levels=options.levels, gate_set=options.gate_set)
        target, began = device.working_target, time.perf_counter()
        theirs = transpile(circuits, target=target, optimization_level=3, seed_transpiler=0)
        between = time.perf_counter()
        routed = route(circuits, device, options.strategy, options.effort)
        seconds = time.perf_counter() - between, between - began
        losses = [
            [loss_of(each, device) for each in pair] for pair in zip(routed, theirs, strict=True)
        ]
        loss = geometric_mean(our / their if our and their else 1 for our, their in losses)
        pairs = zip(circuits, routed, strict=True)
        passed = sum(bool(verify(*pair, method="replay")) for pair in pairs)
        print_row(chip, len(circuits), *seconds, seconds[0] / seconds[1], loss, passed)
