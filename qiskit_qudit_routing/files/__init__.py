"""Reads and writes circuits, devices and gate sets. An unusable file raises ValueError."""

from .circuits import load_circuits, save_circuits
from .devices.device_json import save_device
from .devices.loading import load_device
from .gate_sets import load_gate_set, save_gate_set
from .text import write_atomically

__all__ = [
    "load_circuits",
    "load_device",
    "load_gate_set",
    "save_circuits",
    "save_device",
    "save_gate_set",
    "write_atomically",
]
