"""The settings of one routing."""

from __future__ import annotations

import numbers
from dataclasses import dataclass

from qiskit.transpiler.passes import HLSConfig

from ..hardware.cost import CostModel

STRATEGIES = ("auto", "relay", "swap-return", "bridge")
QUDIT_STRATEGIES = ("auto", "relay", "swap-return")
EFFORTS = ("fast", "default", "thorough")
IDEAS = (
    "commutation",
    "shared-trees",
    "in-site-gates",
    "toffolis",
    "moves",
    "swaps",
    "layout",
    "parities",
    "sweeps",
)
"""What the "auto" router can be told to do without, to measure what each contributes."""


@dataclass(frozen=True)
class Options:
    strategy: str = "auto"
    effort: str = "default"
    seed: int = 0
    given_model: CostModel | None = None
    without: frozenset[str] = frozenset()
    hls_config: HLSConfig | None = None
    binds_separately: bool = False
    """Whether the result will be a ``SeparatelyBinding``, which no pass can see to."""
    wide_blocks: bool = False
    """Whether blocks of control flow should span every site, for passes that narrow them later."""

    @classmethod
    def checked(
        cls,
        strategy: str,
        effort: str,
        seed: int | None,
        cost_model: CostModel | None,
        without: tuple[str, ...] = (),
    ) -> Options:
        """Options from a user's arguments; a ValueError names any that is wrong."""
        _check_choice("strategy", strategy, STRATEGIES)
        _check_choice("effort", effort, EFFORTS)
        for idea in without:
            _check_choice("idea", idea, IDEAS)
        if seed is not None and (not isinstance(seed, numbers.Integral) or int(seed) < 0):
            raise ValueError(f"the seed must be a whole number, 0 or more, not {seed!r}")
        if cost_model is not None and not isinstance(cost_model, CostModel):
            raise ValueError(f"cost_model must be a CostModel, not {type(cost_model).__name__}")
        return cls(strategy, effort, int(seed or 0), cost_model, frozenset(without))

    @property
    def cost_model(self) -> CostModel:
        return self.given_model or CostModel()


def _check_choice(what: str, given: str, choices: tuple[str, ...]) -> None:
    if given not in choices:
        raise ValueError(f"unknown {what} {given!r}: choose from {', '.join(choices)}")
