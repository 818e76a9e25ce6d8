"""Reads the final levels too, and drops the shots that show an upper one.

Qubit data leaves the upper levels empty, so such a shot has certainly failed.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import CircuitInstruction, Measure
from qiskit.transpiler import TranspilerError

from ..cost.counts import METADATA_KEY, record_of
from ..gates import MeasureLevel
from ..gates.encoding import copy_classical_parts, unused_name
from ..gates.measurement import measures_level

_RECORD = "read_levels"
_NO_USE = ("barrier", "delay")


class PostSelection(NamedTuple):
    """The counts that are left, on the input circuit's own bits, and their share of the shots."""

    counts: dict[str, Any]
    kept: float


def post_select(counts: Any, routed: QuantumCircuit) -> PostSelection:
    """Drop the shots in which a site was read at an upper level.

    Args:
        counts: as from ``get_counts()``, or a ``SamplerV2``'s result for this circuit.
        routed: the circuit that was run, routed with ``read_levels=True``.

    Returns:
        A pair: the ``counts`` on the input's own bits, and the share of the shots ``kept``.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qudit_routing import QuditDevice, post_select, route
        >>> circuit = QuantumCircuit(1, 1)
        >>> _ = circuit.h(0), circuit.measure(0, 0)
        >>> routed = route(circuit, QuditDevice([(0, 1)], 3, "ion"), read_levels=True)
        >>> post_select({"0 0": 45, "0 1": 45, "1 0": 10}, routed)
        PostSelection(counts={'0': 45, '1': 45}, kept=0.9)
    """
    own, flags = level_bits(routed)
    if hasattr(counts, "join_data"):
        counts = counts.join_data().get_counts()
    if not isinstance(counts, Mapping) or not sum(counts.values()) > 0:
        raise ValueError(f"post_select takes the counts of some shots, not {counts!r:.60}")
    kept: Counter[str] = Counter()
    for outcome, count in counts.items():
        text = _as_bits(outcome, routed.num_clbits)
        places = [at for at, digit in enumerate(text) if digit != " "][::-1]
        if not any(text[at] == "1" for at in places[own : own + flags]):
            kept[text[places[own - 1] :] if own else ""] += count
    return PostSelection(dict(kept), kept.total() / sum(counts.values()))


def level_bits(routed: QuantumCircuit) -> tuple[int, int]:
    """How many classical bits are the input's own, and how many after them flag an upper level."""
    record = record_of(routed).get(_RECORD) if isinstance(routed, QuantumCircuit) else None
    if not isinstance(record, Mapping):
        raise ValueError("the circuit does not read its levels: route it with read_levels=True")
    return record["own_bits"], record["flags"]


def with_level_readout(routed: QuantumCircuit, levels: Sequence[int]) -> QuantumCircuit:
    """The level of each site that is used and has upper ones is read at the end.

    Its low bit goes where its final measurement put it, and its high bit into a new register.
    """
    if "data_levels" in record_of(routed):
        raise TranspilerError(
            "read_levels drops shots that show an upper level, but here those hold data: leave "
            "it out, and read a qudit with gates.MeasureLevel"
        )
    last = {
        q: at
        for at, item in enumerate(routed.data)
        if item.name not in _NO_USE
        for q in item.qubits
    }
    read = [q for site, q in enumerate(routed.qubits) if q in last and levels[site] > 2]
    unmeasured = [qubit for qubit in read if routed.data[last[qubit]].name != "measure"]
    result, items = routed.copy_empty_like(), [*routed.data]
    flags, unused = (
        ClassicalRegister(len(sites), unused_name(name, routed))
        for sites, name in ((read, "upper_level"), (unmeasured, "unused"))
    )
    result.add_register(*(register for register in (flags, unused) if register))
    for qubit, low in zip(unmeasured, unused, strict=True):
        last[qubit] = len(items)
        items.append(CircuitInstruction(Measure(), [qubit], [low]))
    for qubit, flag in zip(read, flags, strict=True):
        reading = MeasureLevel(min(levels[routed.find_bit(qubit).index], 4))
        items[last[qubit]] = CircuitInstruction(
            reading, [qubit], [*items[last[qubit]].clbits, flag]
        )
    for item in items:
        result._append(item)
    record = {**record_of(routed), _RECORD: {"own_bits": routed.num_clbits, "flags": len(read)}}
    result.metadata = {**routed.metadata, METADATA_KEY: record}
    return result


def without_level_readout(routed: QuantumCircuit, own_bits: int) -> QuantumCircuit | None:
    """The circuit on its first classical bits, if the others only take its sites' final levels.

    Wherever the upper levels are empty at the end, both give the same on those bits.
    """
    further, items, used_later = set(routed.clbits[own_bits:]), [], set[Any]()
    for item in reversed(routed.data):
        if further.isdisjoint(item.clbits):
            items.append(item)
        elif (
            not measures_level(item.name)
            or item.qubits[0] in used_later
            or not further.issuperset(item.clbits[1:])
        ):
            return None
        elif item.clbits[0] not in further:
            items.append(CircuitInstruction(Measure(), item.qubits, item.clbits[:1]))
        used_later.update(() if item.name in _NO_USE else item.qubits)
    result = QuantumCircuit(routed.qubits)
    copy_classical_parts(routed, result, further)
    for item in reversed(items):
        result._append(item)
    return result


def _as_bits(outcome: Any, width: int) -> str:
    text = outcome
    if isinstance(outcome, int) or (isinstance(outcome, str) and outcome.startswith("0x")):
        text = format(outcome if isinstance(outcome, int) else int(outcome, 16), f"0{width}b")
    if not isinstance(text, str) or set(text) - set("01 ") or len(text.replace(" ", "")) != width:
        raise ValueError(
            f"the outcome {outcome!r:.60} is not one of the circuit's {width} classical bits: "
            "give the counts of all its registers"
        )
    return text
