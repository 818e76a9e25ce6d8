"""The layout pass."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit.dagcircuit import DAGCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import AnalysisPass, Layout, Target

from ..hardware.cost import CostModel
from ..hardware.device import QuditDevice, as_device
from ..routing.options import Options
from .base import run_pipeline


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
