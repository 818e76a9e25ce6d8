"""The passes that lay out and route: each hands the circuit to the pipeline."""

from __future__ import annotations

import contextlib
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.passmanager import PropertySet
from qiskit.providers import BackendV2
from qiskit.transpiler import AnalysisPass, Layout, Target, TransformationPass, TranspilerError
from qiskit.transpiler.passes import ApplyLayout, EnlargeWithAncilla, FullAncillaAllocation

from .._jit.garbage import without_garbage_collection
from ..cost.counts import METADATA_KEY, CostModel
from ..device.device import QuditDevice, as_device
from ..gates.encoding import copy_classical_parts
from ..ir.packing import RECORD_KEY, packing_record
from ..ir.program import Routed
from ..ir.writing import with_parameters_of, write_dag
from ..routing.job import Options

InitialLayout: TypeAlias = Layout | Mapping[Any, Any] | Sequence[Any]


class PlaceAndRoute(TransformationPass):
    """Takes a circuit on virtual qubits to a routed one on sites, as ``SabreLayout`` does."""

    def __init__(
        self,
        device: QuditDevice,
        options: Options,
        initial_layout: InitialLayout | None = None,
        qubits_initially_zero: bool = True,
    ) -> None:
        super().__init__()
        self._device, self._options = device, options
        self._initial_layout, self._qubits_initially_zero = initial_layout, qubits_initially_zero

    @without_garbage_collection()
    def run(self, dag: DAGCircuit) -> DAGCircuit:
        given = self._initial_layout
        sites = None if given is None else _sites_from(given, dag, self._device, self._options.pack)
        device, options, properties = self._device, self._options, self.property_set
        routed = run_pipeline(dag, device, options, sites, self._qubits_initially_zero)
        if routed.packing:
            return with_parameters_of(dag, _packed(routed, dag, device, options))
        properties["layout"] = layout_of(dag, routed.start)
        physical = dag.copy_empty_like()
        for step in (
            FullAncillaAllocation(device.coupling_map),
            EnlargeWithAncilla(),
            ApplyLayout(),
        ):
            step.property_set = properties
            physical = step.run(physical) or physical
        return with_parameters_of(dag, write_result(routed, device, options, physical, properties))


def _packed(routed: Routed, dag: DAGCircuit, device: QuditDevice, options: Options) -> DAGCircuit:
    """It has no layout, since one wire would have two qubits."""
    empty = QuantumCircuit(device.num_sites)
    copy_classical_parts(dag_to_circuit(dag.copy_empty_like()), empty)
    written = write_dag(routed, circuit_to_dag(empty))
    record = _record(routed, device, options) | {RECORD_KEY: packing_record(routed)}
    written.metadata = {**(dag.metadata or {}), METADATA_KEY: record}
    return written


def _sites_from(
    given: InitialLayout, dag: DAGCircuit, device: QuditDevice, packs: bool
) -> list[int]:
    """The site of each qubit, from any of the forms that ``transpile`` takes."""
    if isinstance(given, Layout):
        given = given.get_virtual_bits()
    if not isinstance(given, Mapping):
        given = list(given) if isinstance(given, Iterable) else [given]
        if not all(isinstance(site, numbers.Real) for site in given):
            given = dict(enumerate(given))
    if isinstance(given, Mapping):
        site_of = {**{qubit: site for site, qubit in given.items()}, **given}
        if not all(qubit in site_of for qubit in dag.qubits):
            raise TranspilerError(
                "initial_layout does not place every qubit: give a list with one site number per "
                "qubit (device.site_of turns a node's label into its number)"
            )
        given = [site_of[qubit] for qubit in dag.qubits]
    if len(given) != dag.num_qubits():
        raise TranspilerError(
            f"initial_layout has {len(given)} sites for {dag.num_qubits()} qubits: give one each"
        )
    for site in given:
        if not isinstance(site, numbers.Integral) or not 0 <= int(site) < device.num_sites:
            raise TranspilerError(
                f"initial_layout names site {site!r}, but the device's sites are numbered 0 to "
                f"{device.num_sites - 1}"
            )
    for site, count in Counter(given).items():
        if count > 1 and not packs:
            raise TranspilerError("initial_layout names a site twice: give each qubit its own")
        if count > 1 and 2**count > min(device.levels[site], 4):
            raise TranspilerError(
                f"initial_layout puts {count} qubits on site {site}, of {device.levels[site]} "
                "levels: only a ququart holds two"
            )
    return [int(site) for site in given]


# The layout pass.


class QuditLayout(AnalysisPass):
    """Sets the ``layout`` from which the "auto" router did best.

    It finds that by routing, so a ``QuditRouting`` after it searches again;
    ``generate_qudit_pass_manager`` does both in one search. The arguments are ``QuditRouting``'s.
    """

    def __init__(
        self,
        device: QuditDevice | Target | BackendV2,
        effort: str = "default",
        seed: int | None = 0,
        cost_model: CostModel | None = None,
    ) -> None:
        super().__init__()
        self.device = as_device(device)
        self._options = Options.checked("auto", effort, seed, cost_model)

    def run(self, dag: DAGCircuit) -> None:
        sites = run_pipeline(dag, self.device, self._options, None, True).start
        self.property_set["layout"] = layout_of(dag, sites)


def layout_of(dag: DAGCircuit, sites: Sequence[int]) -> Layout:
    layout = Layout(dict(zip(dag.qubits, sites, strict=False)))
    for register in dag.qregs.values():
        layout.add_register(register)
    return layout


# The routing pass.


class QuditRouting(TransformationPass):
    """Routes a laid-out circuit through the spare levels of the device's sites.

    It takes any gate at any distance, and composes its permutation into ``final_layout``. It
    writes its result in the device's own gates.

    Args:
        device: a ``QuditDevice``, its ``target``, or a plain backend, which has two levels.
        strategy: "auto", "relay", "swap-return" or "bridge".
        effort: "fast", "default" or "thorough".
        seed: the same seed gives the same circuit.
        cost_model: what "auto" minimises.
        qubits_initially_zero: whether the ancillas that the layout added start in ``|0>``, so that
            they can serve as empty bits.
    """

    def __init__(
        self,
        device: QuditDevice | Target | BackendV2,
        strategy: str = "auto",
        effort: str = "default",
        seed: int | None = 0,
        cost_model: CostModel | None = None,
        *,
        qubits_initially_zero: bool = True,
    ) -> None:
        super().__init__()
        self.device = as_device(device)
        self._options = Options.checked(strategy, effort, seed, cost_model)
        self._qubits_initially_zero = qubits_initially_zero

    @without_garbage_collection()
    def run(self, dag: DAGCircuit) -> DAGCircuit:
        self._check_is_physical(dag)
        are_zero = self._qubits_initially_zero
        sites = self._sites_in_use(dag) if are_zero else list(range(dag.num_qubits()))
        routed = self._route(dag, sites)
        empty = dag.copy_empty_like()
        written = write_result(routed, self.device, self._options, empty, self.property_set)
        return with_parameters_of(dag, written)

    def _route(self, dag: DAGCircuit, sites: list[int]) -> Routed:
        return run_pipeline(dag, self.device, self._options, sites, True, qubits=sites)

    def _check_is_physical(self, dag: DAGCircuit) -> None:
        size, sites = dag.num_qubits(), self.device.num_sites
        if size > sites:
            raise TranspilerError(
                f"the circuit has {size} qubits but the device has only {sites} sites: "
                "use a larger device"
            )
        if size < sites or list(dag.qregs) != ["q"] or len(dag.qregs["q"]) != size:
            raise TranspilerError(
                f"QuditRouting needs a circuit laid out on all {sites} sites, in one register 'q': "
                "run a layout pass, FullAncillaAllocation, EnlargeWithAncilla and ApplyLayout "
                "first, or call route()"
            )

    def _sites_in_use(self, dag: DAGCircuit) -> list[int]:
        """All but the idle ancillas. An idle qubit of the user's may hold any state."""
        layout, indices = self.property_set["layout"], self.property_set["original_qubit_indices"]
        own = self.property_set["num_input_qubits"]
        if layout is None or indices is None or own is None:
            return list(range(dag.num_qubits()))
        idle = set(dag.idle_wires())
        virtual = layout.get_physical_bits()
        return [
            site
            for site, qubit in enumerate(dag.qubits)
            if qubit not in idle or indices.get(virtual.get(site), -1) < own
        ]


# The routing stage's pass, for a layout that Qiskit has chosen and the user has not.


class RouteAfterQiskit(QuditRouting):
    """Routes, and places anew as ``VF2PostLayout`` may.

    Qiskit's layouts suit SWAPs, and may span dead edges.

    Args:
        keeps_layout: "always"; "if it works", for a method that the user has named; or "never".
    """

    def __init__(
        self, device: QuditDevice, options: Options, keeps_layout: str, qubits_initially_zero: bool
    ) -> None:
        super().__init__(device, qubits_initially_zero=qubits_initially_zero)
        self._options, self._keeps_layout = options, keeps_layout

    def _route(self, dag: DAGCircuit, sites: list[int]) -> Routed:
        layout = self.property_set["layout"]
        if self._keeps_layout == "always" or layout is None:
            return super()._route(dag, sites)
        if self._keeps_layout == "if it works":
            with contextlib.suppress(TranspilerError):
                return super()._route(dag, sites)
        own = self._sites_in_use(dag)
        are_zero = self._qubits_initially_zero
        routed = run_pipeline(dag, self.device, self._options, None, are_zero, qubits=own)
        spare = sorted(set(range(dag.num_qubits())) - set(own))
        taken = list(routed.start[: len(own)])
        left = sorted(set(range(dag.num_qubits())) - set(taken))
        moved = dict(zip([*own, *spare], [*taken, *left], strict=True))
        anew = Layout({qubit: moved[site] for qubit, site in layout.get_virtual_bits().items()})
        for register in layout.get_registers():
            anew.add_register(register)
        self.property_set["layout"] = anew
        if (earlier := self.property_set["final_layout"]) is not None:  # From SWAPs left out.
            ends = {moved[site]: moved[earlier[qubit]] for site, qubit in enumerate(dag.qubits)}
            self.property_set["final_layout"] = Layout({dag.qubits[s]: ends[s] for s in ends})
        return routed

    def _check_is_physical(self, dag: DAGCircuit) -> None:
        """Qiskit's stages have seen to that."""


# What the layout and routing passes share.


METADATA_VERSION = 1


def run_pipeline(
    dag: DAGCircuit,
    device: QuditDevice,
    options: Options,
    sites: Sequence[int] | None,
    qubits_initially_zero: bool,
    qubits: Sequence[int] | None = None,
) -> Routed:
    from ..routing.pipeline import Pipeline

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
    record = _record(routed, device, options) | _ancillas(routed, property_set) | routed.notes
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
    if routed.certificate:
        record["readback"] = str(routed.certificate)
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
