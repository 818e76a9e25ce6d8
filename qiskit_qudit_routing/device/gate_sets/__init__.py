"""The gates that qudit hardware has, and the rules that build the router's steps from them."""

from .gate_set import GateSet
from .presets import NAMED_SETS

__all__ = ["NAMED_SETS", "GateSet"]
