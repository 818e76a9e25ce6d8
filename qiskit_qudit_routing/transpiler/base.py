"""What the layout and routing passes share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from qiskit.converters import dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.passmanager import PropertySet
from qiskit.transpiler import Layout

from ..hardware.device import QuditDevice
from ..hardware.work import METADATA_KEY
from ..program.steps import Routed
from ..program.writing import write_dag
from ..routing.options import Options

METADATA_VERSION = 1


def run_pipeline(
    dag: DAGCircuit,
    device: QuditDevice,
    options: Options,
    sites: Sequence[int] | None,
    qubits_initially_zero: bool,
    qubits: Sequence[int] | None = None,
) -> Routed:
    from ..routing.router import Pipeline  # Loads Numba, which only a run may do.

    circuit = dag_to_circuit(dag, copy_operations=False)
    return Pipeline(
        circuit, device, options, sites, qubits=qubits, spare_sites_are_zero=qubits_initially_zero
    ).run()


def write_result(
    routed: Routed,
    device: QuditDevice,
    options: Options,
    empty: DAGCircuit,
    property_set: PropertySet,
) -> DAGCircuit:
    """Write the result into an empty physical DAG, and record where the qubits end."""
    dag = write_dag(routed, empty, options.wide_blocks)
    record = _record(routed, device, options) | _ancillas(routed, property_set)
    dag.metadata = {**(dag.metadata or {}), METADATA_KEY: record}
    destination = dict(zip(routed.start, routed.end, strict=True))
    sites = set(range(dag.num_qubits()))
    destination.update(_pair_spare_sites(sites - set(routed.start), sites - set(routed.end)))
    moved = Layout({qubit: destination[site] for site, qubit in enumerate(dag.qubits)})
    earlier = property_set["final_layout"]
    property_set["final_layout"] = moved if earlier is None else earlier.compose(moved, dag.qubits)
    return dag


def _record(routed: Routed, device: QuditDevice, options: Options) -> dict:
    chosen = options.strategy
    if chosen == "auto":
        chosen = "qiskit" if routed.engine == "qiskit" else "search"
    record: dict[str, object] = {
        "version": METADATA_VERSION,
        "strategy": options.strategy,
        "chosen": chosen,
        "engine": routed.engine,
    }
    if not device.is_bare:
        own = device.plain_gates.operations
        record["native"] = sorted(name for name, each in own.items() if each.num_qubits == 2)
    if routed.dims:
        record["data_levels"] = max(routed.dims)
    if routed.readback is not None:
        record["readback"] = str(routed.readback)
    return record


def _ancillas(routed: Routed, property_set: PropertySet) -> dict:
    """They go by their numbers in the layout, which hold if a later pass moves the circuit."""
    if routed.borrowing is None:
        return {}
    layout, indices = property_set["layout"], property_set["original_qubit_indices"]
    qubits = [indices[layout[routed.start[qubit]]] for qubit in routed.borrowing.ancillas]
    return {"ancillas": {"offered": routed.borrowing.offered, "qubits": qubits}}


def _pair_spare_sites(before: set[int], after: set[int]) -> Iterable[tuple[int, int]]:
    """All spare sites hold |0>, so any pairing is right; those that can stay put do."""
    yield from ((site, site) for site in before & after)
    yield from zip(sorted(before - after), sorted(after - before), strict=True)
