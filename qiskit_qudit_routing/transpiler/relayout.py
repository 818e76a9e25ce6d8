"""The routing stage's pass, for a layout that Qiskit has chosen and the user has not."""

from __future__ import annotations

import contextlib

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Layout, TranspilerError

from ..hardware.device import QuditDevice
from ..program.steps import Routed
from ..routing.options import Options
from .base import run_pipeline
from .qudit_routing import QuditRouting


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
