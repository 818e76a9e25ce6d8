"""Benchmarks the router beside Qiskit's optimization level 3, in one run. Figures are ratios.

everyday gates, depth, loss and compile time on real calibrations (needs the ibm extra)
chips    the same for deep circuits, each measured at its end
batch    the time for a list of 100 small circuits on those, beside one call of transpile
gates    gates, depth and compile time on bare lines, grids and heavy-hex lattices
ideas    those gates with each of the router's ideas switched off
stages   where the compile time goes
scale    time and memory on large circuits, beside Qiskit's level 1
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean

from benchmark_chips import print_batch, print_chips
from benchmark_probes import scaling_rows, shares_of_time
from benchmark_runs import (
    Case,
    Groups,
    Run,
    circuits_in,
    ours,
    print_heading,
    print_row,
    ratio,
    rival,
    unread_circuits,
)
from circuit_families import everyday, families, hamiltonians, small_circuits, warm_up_circuits

from qiskit_qudit_routing import CostModel, verify
from qiskit_qudit_routing.files import load_device

SHAPES = ("line", "grid", "heavy-hex")
IDEAS = (
    *("parities", "sweeps", "commutation", "shared-trees", "in-site-gates", "toffolis"),
    *("moves", "swaps", "layout"),
)


def cases_of(groups: Groups, options: argparse.Namespace) -> Iterator[Case]:
    """Before final measurements Qiskit drops gates that we keep, so neither router gets them."""
    for group, circuit in unread_circuits(groups):
        for shape in options.device or SHAPES:
            device = load_device(shape, circuit.num_qubits, options.levels, options.gate_set)
            yield Case(group, shape, circuit, device)


def fewest_gates(case: Case) -> Run:
    return rival(case, lambda run: run.counts.two_site)


def gate_ratio(our: Run, their: Run, options: argparse.Namespace) -> float:
    weight = 1 if options.upper_weight is None else options.upper_weight
    return ratio(CostModel(weight, 0).cost(our.counts), their.counts.two_site)


def print_gates(groups: Groups, options: argparse.Namespace) -> None:
    gates, depths, pairs, passed = defaultdict(list), defaultdict(list), [], 0
    for case in cases_of(groups, options):
        their, our = fewest_gates(case), ours(case, options)
        gates[case.group, case.place].append(gate_ratio(our, their, options))
        depths[case.group].append(ratio(our.counts.depth, their.counts.depth))
        passed += bool(verify(case.circuit, our.routed, method="replay"))
        pairs.append((our._replace(routed=None), their._replace(routed=None)))
    shapes = options.device or SHAPES
    print_heading("circuits", *(f"gates, {shape}" for shape in shapes), "depth")
    for group, depth in depths.items():
        print_row(group, *(geometric_mean(gates[group, s]) for s in shapes), geometric_mean(depth))
    every_gate, every_depth = ([r for rs in each.values() for r in rs] for each in (gates, depths))
    seconds = [sum(run.seconds for run in runs) for runs in zip(*pairs, strict=True)]
    print(
        f"\n{len(pairs)} cases, {passed} verified: gates {geometric_mean(every_gate):.3f}, "
        f"worst {max(every_gate):.2f}, depth {geometric_mean(every_depth):.2f}, "
        f"deepest {max(every_depth):.2f}, time {seconds[0] / seconds[1]:.2f}"
    )
    one_site = sum(our.counts.upper_one_site for our, _ in pairs)
    two_site = sum(our.counts.two_site for our, _ in pairs)
    print(f"one-site upper gates per two-site gate {one_site / max(two_site, 1):.2f}")
    if all(our.counts.elementary is not None for our, _ in pairs):
        elementary = [ratio(our.counts.elementary, their.counts.two_site) for our, their in pairs]
        print(f"elementary gates {geometric_mean(elementary):.2f}")


def print_ideas(groups: Groups, options: argparse.Namespace) -> None:
    rivals = [(case, fewest_gates(case)) for case in cases_of(groups, options)]
    print_heading("without", "gates")
    for without in [(), *((idea,) for idea in IDEAS)]:
        ratios = [gate_ratio(ours(case, options, *without), own, options) for case, own in rivals]
        print_row(*without or ["nothing"], geometric_mean(ratios))


def print_stages(groups: Groups, options: argparse.Namespace) -> None:
    cases = list(cases_of(groups, options))
    print_heading("stage", "share of the time")
    for stage, share in shares_of_time(lambda: [ours(case, options) for case in cases]).items():
        print_row(stage, f"{share:.0%}")


def print_scale(_: Groups, options: argparse.Namespace) -> None:
    print_heading("CX", "step", "time, s", "peak memory, MB", "added memory, MB", "result")
    for row in scaling_rows(options.qubits, options.gates, options.reach, options.effort):
        print_row(*row)


TABLES = {
    "everyday": print_chips,
    "chips": print_chips,
    "batch": print_batch,
    "gates": print_gates,
    "ideas": print_ideas,
    "stages": print_stages,
    "scale": print_scale,
}


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("table", nargs="?", default="gates", choices=TABLES)
    add("folder", nargs="?", type=Path, help="of circuits or Hamiltonians; by default, our own")
    add("--device", action="append", help="may be repeated")
    add("--levels", type=int, help="default: 2 for IBM's chips, otherwise 4")
    add("--gate-set", help="a name or a file; by default the ideal gates")
    add("--strategy", default="auto")
    add("--effort", default="default")
    add("--upper-weight", type=float)
    add("--depth-weight", type=float)
    add("--elementary", action="store_true", default=None, help="route for elementary gates")
    add("--from-zero", action="store_true", help="for everyday and chips: route from |0...0>")
    add("--qubits", type=int, default=1000, help="for scale")
    add("--gates", type=int, nargs="+", default=[20_000, 200_000], help="for scale")
    add("--reach", type=int, default=10, help="for scale: how far a CX may span")
    options = parser.parse_args()
    if options.folder and not (options.folder.is_dir() and circuits_in(options.folder)):
        parser.error(f"{options.folder} is not a folder with .qasm, .qpy or .json files")
    return options


def main() -> None:
    options = parse_options()
    own = {"everyday": everyday, "batch": small_circuits}.get(options.table, families)
    groups = circuits_in(options.folder) if options.folder else own()
    if options.table == "chips" and not options.folder:
        groups |= hamiltonians()
    # Neither side's first run, which loads or compiles code, should count.
    for circuit in warm_up_circuits():
        device = load_device("line", circuit.num_qubits, options.levels, options.gate_set)
        fewest_gates(case := Case("", "line", circuit, device))
        ours(case, options)
    TABLES[options.table](groups, options)


if __name__ == "__main__":
    main()
