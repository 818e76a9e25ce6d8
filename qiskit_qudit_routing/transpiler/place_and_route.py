"""Layout and routing in one search."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Layout, TransformationPass, TranspilerError
from qiskit.transpiler.passes import ApplyLayout, EnlargeWithAncilla, FullAncillaAllocation

from ..compiling.garbage import without_garbage_collection
from ..hardware.device import QuditDevice
from ..program.binding import with_parameters_of
from ..routing.options import Options
from .base import run_pipeline, write_result
from .qudit_layout import layout_of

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
        sites = None if given is None else _sites_from(given, dag, self._device)
        device, options, properties = self._device, self._options, self.property_set
        routed = run_pipeline(dag, device, options, sites, self._qubits_initially_zero)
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


def _sites_from(given: InitialLayout, dag: DAGCircuit, device: QuditDevice) -> list[int]:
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
    if len(set(given)) != len(given):
        raise TranspilerError("initial_layout names a site twice: give each qubit its own")
    return [int(site) for site in given]
