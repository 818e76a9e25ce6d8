"""The routing pass."""

from __future__ import annotations

from qiskit.dagcircuit import DAGCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target, TransformationPass, TranspilerError

from ..compiling.garbage import without_garbage_collection
from ..hardware.cost import CostModel
from ..hardware.device import QuditDevice, as_device
from ..program.binding import with_parameters_of
from ..program.steps import Routed
from ..routing.options import Options
from .base import run_pipeline, write_result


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
