"""Route Qiskit circuits through the spare levels of qutrits and ququarts instead of SWAPs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .comparison import compare as compare
    from .cost.counts import CostModel as CostModel
    from .cost.counts import count_gates as count_gates
    from .cost.loss import loss_of as loss_of
    from .device.device import QuditDevice as QuditDevice
    from .device.gate_sets import GateSet as GateSet
    from .gates.encoding import encode as encode
    from .gates.operators import to_operator as to_operator
    from .ir.post_selection import post_select as post_select
    from .simulation import QuditAerBackend as QuditAerBackend
    from .transpiler.api import generate_qudit_pass_manager as generate_qudit_pass_manager
    from .transpiler.api import route as route
    from .transpiler.conversions import EncodeQuquarts as EncodeQuquarts
    from .transpiler.conversions import LowerToElementary as LowerToElementary
    from .transpiler.passes import QuditLayout as QuditLayout
    from .transpiler.passes import QuditRouting as QuditRouting
    from .validation import verify as verify

__version__ = "0.2.0"

# Qiskit imports every installed plugin, so each name loads its module only when first used.
_HOMES = {
    "CostModel": ".cost.counts",
    "EncodeQuquarts": ".transpiler.conversions",
    "GateSet": ".device.gate_sets",
    "LowerToElementary": ".transpiler.conversions",
    "QuditAerBackend": ".simulation",
    "QuditDevice": ".device.device",
    "QuditLayout": ".transpiler.passes",
    "QuditRouting": ".transpiler.passes",
    "compare": ".comparison",
    "count_gates": ".cost.counts",
    "encode": ".gates.encoding",
    "generate_qudit_pass_manager": ".transpiler.api",
    "loss_of": ".cost.loss",
    "post_select": ".ir.post_selection",
    "route": ".transpiler.api",
    "to_operator": ".gates.operators",
    "verify": ".validation",
}
_SUBPACKAGES = (
    "comparison",
    "files",
    "gates",
    "interop",
    "library",
    "qudit_data",
    "simulation",
    "synthesis",
    "validation",
    "visualization",
)
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES, *_SUBPACKAGES})
