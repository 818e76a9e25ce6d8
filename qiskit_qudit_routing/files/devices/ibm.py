"""IBM's chips: a snapshot by its name, or the calibration file of any of them."""

from __future__ import annotations

import difflib
import re
from collections import defaultdict
from typing import Any

from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, QubitProperties, Target

from ...checks import is_number, is_unknown, objects, shortened, shown, whole
from ...device.coupling import MAX_SITES
from .figures import (
    SITE_FIGURES,
    DeviceDescription,
    Figures,
    add_classical_operations,
    checked_figures,
    gate_sizes,
)

BACKEND_NAME = re.compile(r"(?P<kind>fake|ibmq?)[-_]?(?P<chip>[a-z0-9_]+?)(_?v2)?", re.IGNORECASE)

# IBM offers these only on request, and then with bounds on the angle that the file does not give.
_FRACTIONAL_GATES = ("rx", "rzz")
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9, "ps": 1e-12}
_FIGURE_NAMES = {
    "gate_error": "error",
    "gate_length": "duration",
    "readout_error": "readout_error",
    "readout_length": "readout_duration",
    "T1": "t1",
    "T2": "t2",
}

_Places = dict[tuple[int, ...], InstructionProperties]


def named_backend(name: str) -> DeviceDescription:
    """The snapshot that qiskit-ibm-runtime ships, as ``fake_fez`` or ``FakeFez``."""
    parts = BACKEND_NAME.fullmatch(name.lower())
    assert parts is not None
    wanted = f"fake_{parts['chip']}"
    if parts["kind"] != "fake":
        raise ValueError(
            f"{shortened(name)} needs an IBM account, which is not used here: give its snapshot "
            f"({shortened(wanted)}), or its calibration as a JSON file"
        )
    try:
        from qiskit_ibm_runtime import fake_provider
    except ImportError as error:
        raise ValueError(f'{name} needs an extra: pip install ".[ibm]" in a clone') from error
    backends = {
        backend.backend_name: backend
        for backend in vars(fake_provider).values()
        if isinstance(getattr(backend, "backend_name", None), str)
    }
    if wanted not in backends:
        close = difflib.get_close_matches(wanted[:40], backends, n=3, cutoff=0.75)
        names = " or ".join(close) if close else f"one of {', '.join(sorted(backends))}"
        raise ValueError(f"qiskit-ibm-runtime has no backend '{shortened(name)}': use {names}")
    return DeviceDescription(backends[wanted](), is_qubit_chip=True)


def read_calibration(document: dict[str, Any]) -> DeviceDescription:
    """A backend's properties, with figures per gate and per direction."""
    qubits = document["qubits"]
    if not isinstance(qubits, list) or not 0 < len(qubits) <= MAX_SITES:
        raise ValueError(f'"qubits" must list from 1 to {MAX_SITES:,} qubits')
    sites = [_figures(entries, f"qubits[{index}]") for index, entries in enumerate(qubits)]
    working = {site for site, entries in enumerate(qubits) if _is_operational(entries)}
    gates, left_out = _gates(objects(document["gates"], '"gates"'), len(sites), working)
    gates["measure"] = {
        (site,): InstructionProperties(
            sites[site].get("readout_duration"), sites[site].get("readout_error")
        )
        for site in sorted(working)
    }
    coherence = [QubitProperties(t1=site.get("t1"), t2=site.get("t2")) for site in sites]
    target = Target(num_qubits=len(sites), qubit_properties=coherence)
    for name, places in gates.items():
        target.add_instruction(get_standard_gate_name_mapping()[name], places)
    add_classical_operations(target)
    found = DeviceDescription(target, is_qubit_chip=True)
    origin = " of ".join(
        str(document[k]) for k in ("backend_name", "last_update_date") if k in document
    )
    found.notes.append(
        f"read IBM's calibration{f' for {shortened(origin)}' if origin else ''}"
        + (f", without {', '.join(sorted(left_out))}" if left_out else "")
    )
    return found


def _gates(
    records: list[dict[str, Any]], num_sites: int, working: set[int]
) -> tuple[dict[str, _Places], set[str]]:
    """Where each standard gate runs, and the names of the others."""
    sizes = gate_sizes() | {"reset": 1}
    gates: dict[str, _Places] = defaultdict(dict)
    left_out = set()
    for index, record in enumerate(records):
        where, name, listed = f"gates[{index}]", record.get("gate"), record.get("qubits")
        if not isinstance(name, str) or not isinstance(listed, list):
            raise ValueError(f'{where} needs a name as "gate", and a list of "qubits"')
        if name not in sizes or name in _FRACTIONAL_GATES:
            left_out.add(shortened(name, 20))
            continue
        sites = tuple(whole(site, f"a qubit of {where}") for site in listed)
        if not len(sites) == len(set(sites)) == sizes[name] or max(sites) >= num_sites:
            raise ValueError(f"{where}: '{name}' cannot act on the qubits {shown(listed)}")
        figures = _figures(entries := record.get("parameters", []), where)
        if working.issuperset(sites) and _is_operational(entries):
            gates[name][sites] = InstructionProperties(
                figures.get("duration"), figures.get("error")
            )
    if not set(gates) - {"reset"}:
        raise ValueError('"gates" lists no standard gate that is in operation')
    return gates, left_out - {"measure"}


def _figures(entries: Any, where: str) -> Figures:
    found = {}
    for entry in objects(entries, f"the figures of {where}"):
        key, value = _FIGURE_NAMES.get(str(entry.get("name"))), entry.get("value")
        if key is None or is_unknown(value) or (key in ("t1", "t2") and value == 0):
            continue
        if not key.endswith("error") and value is not None and is_number(value):
            if (unit := str(entry.get("unit"))) not in _SECONDS:
                raise ValueError(
                    f"{entry['name']} of {where} has the unit {shown(unit)}: use s, ms, us or ns"
                )
            value *= _SECONDS[unit]
        found[key] = value
    return checked_figures(found, SITE_FIGURES, where)


def _is_operational(entries: list[dict[str, Any]]) -> bool:
    return all(entry.get("value") for entry in entries if entry.get("name") == "operational")
