"""Stage plugins, each named "qudit".

Qiskit imports this module on every ``transpile``, so it imports the passes only when asked for one.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from qiskit.passmanager import GenericPass
from qiskit.transpiler import PassManager, PassManagerConfig, TranspilerError
from qiskit.transpiler.passes import FilterOpNodes, SetLayout, UnitarySynthesis
from qiskit.transpiler.preset_passmanagers import generate_embed_passmanager
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePlugin

if TYPE_CHECKING:
    from ..device.device import QuditDevice
    from ..routing.job import Options

# Qiskit's layout stages leave this barrier for the routing stage to remove.
_PROTECTION_BARRIER = "qiskit.transpiler.internal.routing.protection.barrier"


class QuditInitPlugin(PassManagerStagePlugin):
    """Keeps Toffolis whole if the stages that follow can take them."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        from .stages import UnrollAroundToffolis

        config = pass_manager_config
        if config.routing_method != "qudit":
            raise TranspilerError(
                'init_method="qudit" keeps gates on three or more qubits, which only our router '
                'takes: pass routing_method="qudit" too'
            )
        unroll = UnrollAroundToffolis(
            config.target,
            config.hls_config,
            config.qubits_initially_zero,
            leaves_ancillas_to_layout=config.layout_method == "qudit",
        )
        return PassManager([*_unitary_synthesis(config), unroll])


class QuditLayoutPlugin(PassManagerStagePlugin):
    """Searches for the layout; with ``routing_method="qudit"`` it routes in the same search."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        from .passes import PlaceAndRoute, QuditLayout

        config, given = pass_manager_config, pass_manager_config.initial_layout
        device, options = _device(config), _options(config, optimization_level)
        if config.routing_method == "qudit":
            route = PlaceAndRoute(device, options, given, config.qubits_initially_zero)
            return PassManager([*_unitary_synthesis(config), route])
        choose = QuditLayout(device, options.effort, options.seed)
        stage = PassManager(choose if given is None else SetLayout(given))
        return stage + generate_embed_passmanager(device.coupling_map)


class QuditRoutingPlugin(PassManagerStagePlugin):
    """Runs the "auto" router, unless the layout stage already has."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        from .passes import RouteAfterQiskit

        config = pass_manager_config
        if config.layout_method == "qudit":
            return PassManager(_after_routing(config, optimization_level))
        keeps_layout = "never"
        if config.initial_layout is not None:
            keeps_layout = "always"
        elif config.layout_method not in (None, "default") or optimization_level == 0:
            keeps_layout = "if it works"
        options = _options(config, optimization_level)
        route = RouteAfterQiskit(
            _device(config), options, keeps_layout, config.qubits_initially_zero
        )
        unprotect = FilterOpNodes(lambda node: node.label != _PROTECTION_BARRIER)
        return PassManager(
            [
                unprotect,
                *_unitary_synthesis(config),
                route,
                *_after_routing(config, optimization_level),
            ]
        )


def _after_routing(config: PassManagerConfig, optimization_level: int | None) -> list[GenericPass]:
    from .stages import CheckQuditDataIsNative, PinFixedAngles

    pinning = [] if optimization_level == 0 else [PinFixedAngles(config.target)]
    return [CheckQuditDataIsNative(config.target), *pinning]


def _device(config: PassManagerConfig) -> QuditDevice:
    """Two levels, unless the target lists this package's instructions."""
    from ..device.coupling import within_coupling
    from ..device.device import QuditDevice, as_device

    target, coupling = config.target, config.coupling_map
    if target is not None and target.operation_names and target.num_qubits:
        return as_device(within_coupling(target, coupling))
    if not coupling:
        raise TranspilerError("qudit routing needs a backend, a target or a coupling_map: pass one")
    return QuditDevice(coupling, levels=2)


def _options(config: PassManagerConfig, optimization_level: int | None) -> Options:
    from dataclasses import replace

    from ..routing.job import Options

    effort = "fast" if optimization_level in (0, 1) else "default"
    options = Options.checked("auto", effort, config.seed_transpiler, None)
    # From level 2 on, Qiskit's optimization stage takes a block's own wire numbers for the chip's,
    # and so writes another edge's gates. Afterwards it drops the block's idle wires.
    is_optimised = optimization_level in (2, 3) and config.optimization_method in (None, "default")
    return replace(options, hls_config=config.hls_config, wide_blocks=is_optimised)


def _unitary_synthesis(config: PassManagerConfig) -> list[UnitarySynthesis]:
    """Our own synthesis is exact, so one that the user has asked for has to come first."""
    if config.unitary_synthesis_method == "default" and config.approximation_degree in (None, 1):
        return []
    synthesis = UnitarySynthesis(
        ["cx", "u"],
        config.approximation_degree,
        method=config.unitary_synthesis_method,
        plugin_config=config.unitary_synthesis_plugin_config,
    )
    return [synthesis]
