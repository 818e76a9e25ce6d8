"""``route``, and the same as a pass manager."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.converters import dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import AnalysisPass, PassManager, StagedPassManager, Target

from ..cost.counts import CostModel
from ..device.device import QuditDevice, as_device
from ..device.exclusion import Excluded
from ..device.recent import recent_device
from ..ir.ranges import NamedRanges, ParameterBounds, check_names, checked_ranges
from ..ir.writing import binding_separately
from ..routing.job import Options
from ..routing.parallel import map_on_cores
from .passes import InitialLayout, PlaceAndRoute
from .stages import ReadLevels, TranslateToDevice


def generate_qudit_pass_manager(
    device: QuditDevice | Target | BackendV2,
    strategy: str = "auto",
    effort: str = "default",
    seed: int | None = 0,
    initial_layout: InitialLayout | None = None,
    cost_model: CostModel | None = None,
    *,
    qubits_initially_zero: bool = True,
    without: Iterable[str] = (),
    read_levels: bool = False,
    pack: bool = False,
    from_zero: bool = False,
    exclude: Excluded | None = None,
    parameter_bounds: ParameterBounds | None = None,
) -> StagedPassManager:
    """The pipeline that :func:`route` runs, with Qiskit's usual stages for you to add to.

    The ``layout`` stage unrolls, places, routes and writes the device's own gates, since the cost
    of a route depends on them. ``translation`` rewrites what your own passes add. The other
    arguments are those of :func:`route`.

    Args:
        qubits_initially_zero: whether sites that the circuit does not need start in ``|0>``.
        without: ideas for "auto" to do without, to measure what they contribute: "commutation",
            "shared-trees", "in-site-gates", "toffolis", "moves", "swaps", "layout", "parities"
            and "sweeps".

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qudit_routing import EncodeQuquarts, QuditDevice
        >>> from qiskit_qudit_routing import generate_qudit_pass_manager
        >>> from qiskit.transpiler import PassManager
        >>> manager = generate_qudit_pass_manager(QuditDevice([(0, 1), (1, 2)], levels=4))
        >>> manager.post_translation = PassManager(EncodeQuquarts())
        >>> manager.run(QuantumCircuit(3)).num_qubits
        6
    """
    options = Options.checked(strategy, effort, seed, cost_model, tuple(without))
    options = replace(
        options, pack=pack, from_zero=from_zero, parameter_bounds=checked_ranges(parameter_bounds)
    )
    device = as_device(device).excluding(exclude)
    manager = _pipeline(device, options, initial_layout, qubits_initially_zero, read_levels)
    if options.parameter_bounds:
        manager.init = PassManager(_CheckParameterNames(options.parameter_bounds))
    return manager


class _CheckParameterNames(AnalysisPass):
    """A circuit without any parameter passes, so that one manager serves a whole experiment."""

    def __init__(self, ranges: NamedRanges) -> None:
        super().__init__()
        self._ranges = ranges

    def run(self, dag: DAGCircuit) -> None:
        if parameters := dag_to_circuit(dag, copy_operations=False).parameters:
            check_names(self._ranges, parameters)


def _pipeline(
    device: QuditDevice,
    options: Options,
    initial_layout: InitialLayout | None,
    qubits_initially_zero: bool,
    read_levels: bool,
) -> StagedPassManager:
    if isinstance(initial_layout, np.ndarray):  # Qiskit compares a pass's arguments with ==.
        initial_layout = initial_layout.tolist()
    return StagedPassManager(
        layout=PassManager(PlaceAndRoute(device, options, initial_layout, qubits_initially_zero)),
        translation=PassManager([TranslateToDevice(device), *[ReadLevels(device)] * read_levels]),
    )


def route(
    circuit: QuantumCircuit | Iterable[QuantumCircuit],
    device: QuditDevice | Target | BackendV2,
    strategy: str = "auto",
    effort: str = "default",
    seed: int | None = 0,
    initial_layout: InitialLayout | None = None,
    cost_model: CostModel | None = None,
    *,
    read_levels: bool = False,
    pack: bool = False,
    from_zero: bool = False,
    exclude: Excluded | None = None,
    parameter_bounds: ParameterBounds | None = None,
) -> Any:
    """Route a circuit onto a device. A list gives a list, the same as one call for each would.

    Args:
        circuit: the circuit, on qubits or on qudit data.
        device: the chip. A plain backend or ``Target`` has two levels.
        strategy: "auto" searches; "relay" is the scheme of Saha et al. as published;
            "swap-return" and "bridge" are baselines that use no upper level.
        effort: how long "auto" searches: "fast", "default" or "thorough".
        seed: the same seed gives the same circuit, on any number of threads.
        initial_layout: the site of each qubit at the start. By default it is searched for.
        cost_model: what "auto" minimises. Without one, that is the loss on a device with error
            rates, and the default ``CostModel`` on a bare graph.
        read_levels: read each site's final level too, into new classical bits after the
            circuit's own, so that :func:`post_select` can drop the shots that show an upper one.
        pack: let two qubits share a ququart throughout. That buys width, and seldom a lower loss.
        from_zero: the result need only be right if every qubit starts in ``|0>``.
        exclude: sites and edges that nothing may touch, by number, such as ``[17, (3, 4)]``.
        parameter_bounds: the lowest and highest value of a ``Parameter``, of each in a
            ``ParameterVector``, or of one of those by its name. An unbound angle then takes a gate
            with angle bounds, such as a fractional ``rzz``, wherever its range allows. The result
            is right for every value, but a backend may refuse one from outside the range.

    Returns:
        A circuit with one wire per site. ``layout.final_index_layout()`` says where each qubit
        ends, and ``metadata["qudit_routing"]["chosen"]`` is "qiskit" if Qiskit's Sabre found the
        cheapest route; its ``"engine"`` names what did.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qudit_routing import QuditDevice, count_gates, route
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.ccx(0, 1, 2)
        >>> routed = route(circuit, QuditDevice([(0, 1), (1, 2)], levels=3))
        >>> count_gates(routed).two_site
        3
    """
    device = recent_device(device).excluding(exclude)
    options = replace(Options.checked(strategy, effort, seed, cost_model), binds_separately=True)
    options = replace(
        options, pack=pack, from_zero=from_zero, parameter_bounds=checked_ranges(parameter_bounds)
    )
    manager = _pipeline(device, options, initial_layout, True, read_levels)

    is_one = isinstance(circuit, QuantumCircuit | str) or not isinstance(circuit, Iterable)
    circuits: list[Any] = [circuit] if is_one else list(circuit)
    for one in circuits:
        if not isinstance(one, QuantumCircuit):
            raise ValueError(f"route takes a QuantumCircuit or a list of them, not {one!r:.60}")
    if circuits and options.parameter_bounds:
        check_names(options.parameter_bounds, (p for one in circuits for p in one.parameters))
    routed = [*map(binding_separately, map_on_cores(manager.run, circuits))]
    return routed[0] if is_one else routed
