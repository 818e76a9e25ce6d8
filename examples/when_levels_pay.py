"""When do upper levels pay? Simulates small circuits with each gate set's own gates and noise.

Prints the table of docs/explanation/results.md: its first line or, with --all, the whole of it.
"""

import argparse
import itertools
import math
from importlib.resources import files

import networkx as nx
from benchmark_runs import print_heading, print_row
from circuit_families import chemistry
from qiskit import QuantumCircuit

from qiskit_qudit_routing import QuditDevice, compare, loss_of, route
from qiskit_qudit_routing.comparison import Comparison
from qiskit_qudit_routing.files import load_circuits, load_device
from qiskit_qudit_routing.simulation import QuditNoise, estimate_success, simulate_fidelity

SHOTS, CORRECTIONS = 400, 10
IONS = ("ion", "light-shift")
GATE_SETS = ("flux-cz", "exchange", "cross-kerr", *IONS)
SAMPLES = {
    "Grover": "grover_5",
    "adder": "adder_8",
    "QFT": "qft_8",
    "QAOA": "qaoa_8",
    "random": "random_6",
}
COLUMNS = (
    "gate set",
    "circuit",
    "Qiskit",
    "ours on qubits",
    "levels",
    "ours with them",
    "post-selected",
    "pays up to",
)


def families() -> dict[str, QuantumCircuit]:
    folder = files("qiskit_qudit_routing") / "samples"
    found = {name: load_circuits(folder / f"{file}.qasm")[0] for name, file in SAMPLES.items()}
    return {**found, "chemistry": chemistry(6, 1)}


def chip(gate_set: str, levels: int) -> QuditDevice:
    """Any two ions of a trap are coupled. Transmons lie on a heavy-hex lattice.

    Both have sites to spare, so that the circuits on qubits can take clean ancillas.
    """
    graph = nx.complete_graph(12) if gate_set in IONS else load_device("heavy-hex:3").graph
    return QuditDevice(graph, levels, gate_set)


def pays_up_to(case: Comparison, circuit: QuantumCircuit, device: QuditDevice) -> str:
    """The error of the set's two-site gate at which the simulated fidelities meet.

    The comparison finds where the estimates meet. Simulations then correct that rate, along the
    estimate's slope, until they agree within their error.
    """
    sweep, noise = case.error_sweep, QuditNoise().calibrated_to(device)
    if sweep.gain_ends is None:
        return f"over {sweep.points[-1].upper_error:.0%}" if sweep.points[0].pays else "never"
    rate = sweep.gain_ends
    last = [point for point in sweep.points if point.upper_error <= rate][-1]
    routed = route(circuit, device, cost_model=last.cost_model)
    near, far = (noise.with_upper_error(each) for each in (rate, 2 * rate))
    fall = math.log(estimate_success(routed, device, near) / estimate_success(routed, device, far))
    per_loss, plain = rate / fall, simulate_fidelity(case.without_upper.routed, device, near, SHOTS)
    for _ in range(CORRECTIONS):
        ours = simulate_fidelity(routed, device, noise.with_upper_error(rate), SHOTS)
        step = per_loss * math.log(ours.value / plain.value)
        spread = per_loss * math.hypot(ours.error / ours.value, plain.error / plain.value)
        rate += step
        if rate <= spread or abs(step) < 2 * spread:
            break
    return f"{100 * rate:.1f} ± {max(spread, 0.001):.1%}" if rate > spread else "never"


def cells(circuit: QuantumCircuit, device: QuditDevice) -> list[str] | None:
    """None if the top level does not lower the loss."""
    noise, routed = QuditNoise().calibrated_to(device), route(circuit, device)
    fewer = chip(device.gate_set.name, max(device.levels) - 1)
    if loss_of(routed, device) >= loss_of(route(circuit, fewer), fewer):
        return None
    case = compare(circuit, device, noise=noise, shots=0, verify=False)
    rows = (case.rival, case.without_upper, case.ours)
    qiskit, qubits, ours = (simulate_fidelity(row.routed, device, noise, SHOTS) for row in rows)
    read = route(circuit, device, read_levels=True)
    selected = simulate_fidelity(read, device, noise, SHOTS, post_select=True)
    figures = (qiskit, qubits, max(device.levels), ours, selected)
    return [*map(str, figures), pays_up_to(case, circuit, device)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help="every line: a few minutes")
    cases = [(gate_set, *family) for gate_set in GATE_SETS for family in families().items()]
    cases = cases if parser.parse_args().all else cases[:1]
    print_heading(*COLUMNS)
    never = []
    for (gate_set, name, circuit), levels in itertools.product(cases, (3, 4)):
        if found := cells(circuit, chip(gate_set, levels)):
            print_row(gate_set, name, *found)
        else:
            never.append(f"{gate_set}, {name}, {levels} levels")
    print("\nThe top level does not pay for:", *never, sep="\n")


if __name__ == "__main__":
    main()
