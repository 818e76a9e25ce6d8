"""Writes an unrolled circuit as events."""

from __future__ import annotations

import cmath
import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ControlledGate, Operation
from qiskit.quantum_info import Operator

from ...gates import LevelPhase, SiteInstruction, as_site_instruction
from ...gates.one_site import Angle
from ...gates.operators import is_unbound
from ..angles import ONE, terms_of
from ..unrolling import is_multi_controlled
from . import matrices as m
from .events import CX, Event, Kind, Literal, Stuck, flips, has_value, phase_event, phase_on_states
from .matrices import PAIR_PAULIS, Vector
from .opaque import OpaqueReader
from .tableau import X, Y, Z, word_of
from .two_qubit import form_of

_EXACT = 1e-12
_AXES = {"rx": X, "ry": Y, "rz": Z, "p": Z, "u1": Z}
WITH_CHOICE_OF_AXES = frozenset(("ch", "cu", "cu3", "xx_plus_yy", "xx_minus_yy", "unitary"))
"""Gates on two qubits whose definition has other rotations than their matrix suggests."""


class EventReader:
    """``by_definition`` says to open the gates that leave a choice of axes."""

    def __init__(
        self, opaques: OpaqueReader, aliases: Mapping[str, str], by_definition: bool = False
    ) -> None:
        self._opaques, self._aliases, self._by_definition = opaques, aliases, by_definition
        self._sites = SiteReader(self._add)
        self._events: list[Event] = []
        self._at = 0

    def read(self, circuit: QuantumCircuit, sites: Sequence[int]) -> list[Event]:
        """The events of an unrolled circuit whose wires are ``sites``."""
        site_of = dict(zip(circuit.qubits, sites, strict=True)).__getitem__
        self._add_phase(circuit.global_phase, [])
        for at, item in enumerate(circuit.data):
            self._at, on = at, tuple(map(site_of, item.qubits))
            instruction = None if item.is_standard_gate() else as_site_instruction(item.operation)
            try:
                if instruction is None:
                    self._add_plain(item, on)
                elif is_unbound(instruction):
                    self._add_unbound_site_gate(instruction, on)
                else:
                    self._sites.add(instruction, on)
            except Stuck as stuck:
                stuck.at = at
                raise
        self._sites.finish()
        return self._events

    def _add(self, event: Event) -> None:
        self._events.append(Event(event.kind, event.bits, event.data, self._at))

    def _add_plain(self, item: CircuitInstruction, on: tuple[int, ...]) -> None:
        is_gate = item.is_standard_gate() or _is_known_gate(item)
        opaque, on = (None, on) if is_gate else self._opaques.read(item, on)
        for site in on:
            self._sites.use(site, 2)
        bits = tuple([2 * site for site in on])
        if opaque is None:
            self._add_gate(item, bits)
        else:
            self._add(Event(Kind.OPAQUE, bits, opaque))

    def _add_gate(self, item: CircuitInstruction, bits: tuple[int, ...]) -> None:
        if len(bits) > 2:
            self._add_wide(item.operation, bits)
        elif not bits or (matrix := item.matrix) is None:
            self._add_controlled(item.operation, bits, [])
        elif len(bits) == 1:
            checked = matrix if item.is_standard_gate() else _checked(matrix.tobytes())
            self._events.append(Event(Kind.TURN, bits, m.as_matrix(checked), self._at))
        elif self._by_definition and item.name in WITH_CHOICE_OF_AXES:
            definition = item.operation.definition
            error = m.distance(Operator(definition).data, _checked(matrix.tobytes()))
            self._add(Event(Kind.ROUNDING, (), error))
            self._add_definition(definition, bits, [])
        else:
            self._events.append(Event(Kind.PAIR, bits, _checked(matrix.tobytes()), self._at))

    def _add_unbound_site_gate(self, instruction: SiteInstruction, on: tuple[int, ...]) -> None:
        for site, dim in zip(on, instruction.dims, strict=True):
            self._sites.use(site, dim)
        low = 2 * on[0]
        if isinstance(instruction, LevelPhase) and instruction.dims[0] <= 4:
            level, angle = int(instruction.params[0]), instruction.params[1]
            literals = [has_value(low, level & 1), has_value(low + 1, level >> 1)]
            # Above a lifted qutrit's level 2, the low bit still holds the qubit.
            self._add_phase(angle, literals[(instruction.dims[0], level) == (3, 2) :])
        elif set(instruction.dims) <= {2, 4} and (encoded := instruction.on_wires()):
            bits = tuple(2 * on[site] + bit for site, bit in encoded[1])
            self._add_controlled(encoded[0], bits, [])
        else:
            raise Stuck("has an unbound angle that the replay cannot follow")

    def _add_wide(self, gate: ControlledGate, bits: tuple[int, ...]) -> None:
        count = gate.num_ctrl_qubits
        controls = [has_value(bits[at], gate.ctrl_state >> at & 1) for at in range(count)]
        if is_multi_controlled(gate):
            self._add_controlled(gate.base_gate, bits[count:], controls)
            return
        self._add(Event(Kind.PAIR, (bits[2], bits[1]), CX))  # It is a controlled swap.
        self._add(phase_event(math.pi, [*controls, has_value(bits[1], 1), flips(bits[2])]))
        self._add(Event(Kind.PAIR, (bits[2], bits[1]), CX))

    def _add_controlled(
        self, gate: Operation, bits: tuple[int, ...], controls: list[Literal]
    ) -> None:
        """A gate that has unbound angles, or controls, or no qubit."""
        standard = CircuitInstruction(gate).is_standard_gate()
        if standard and not bits:
            self._add_phase(gate.params[0], controls)
        elif not is_unbound(gate):
            self._add_controlled_turn(_checked(Operator(gate).data.tobytes()), bits[0], controls)
        elif standard and gate.name in _AXES:
            self._add_rotation(gate.name, gate.params[0], bits[0], controls)
        elif standard and gate.name == "u":
            theta, phi, lam = gate.params
            for name, angle in (("p", lam), ("ry", theta), ("p", phi)):
                self._add_rotation(name, angle, bits[0], controls)
        elif (definition := getattr(gate, "definition", None)) is not None:
            self._add_definition(definition, bits, controls)
        else:
            raise Stuck("has an unbound angle that the replay cannot follow")

    def _add_definition(
        self, definition: QuantumCircuit, bits: tuple[int, ...], controls: list[Literal]
    ) -> None:
        self._add_phase(definition.global_phase, controls)
        for item in definition.data:
            on = tuple(bits[definition.find_bit(qubit).index] for qubit in item.qubits)
            if controls:
                self._add_controlled(item.operation, on, controls)
            else:
                self._add_gate(item, on)

    def _add_controlled_turn(self, gate: np.ndarray, bit: int, controls: list[Literal]) -> None:
        frame, shared, angle = m.diagonalise(m.as_matrix(gate))
        state = m.column(frame, 1)
        if abs(math.remainder(shared + angle, math.tau)) < _EXACT:
            state, shared, angle = m.column(frame, 0), 0.0, shared
        if abs(shared) > _EXACT:
            self._add(phase_event(shared, controls))
        for event in phase_on_states(angle, {bit: state}, controls):
            self._add(event)

    def _add_rotation(self, name: str, angle: Angle, bit: int, controls: list[Literal]) -> None:
        letter, share = _AXES[name], -0.5 if name.startswith("r") else 0.0
        for symbol, factor in terms_of(angle, self._aliases).items():
            if factor and share:
                self._add(phase_event(share * factor, controls, symbol))
            if symbol == ONE and not controls:
                turn = m.product(m.rotation(letter, factor), m.overall(factor / 2))
                self._add(Event(Kind.TURN, (bit,), turn))
            elif factor:
                self._add(phase_event(factor, [*controls, (((bit, letter),), -1)], symbol))

    def _add_phase(self, angle: Angle, literals: list[Literal]) -> None:
        for symbol, factor in terms_of(angle, self._aliases).items():
            self._add(phase_event(factor, literals, symbol))


def _is_known_gate(item: CircuitInstruction) -> bool:
    """What unrolling leaves is a standard gate, a matrix, a multi-controlled gate, or opaque."""
    if len(item.qubits) > 2:
        return is_multi_controlled(item.operation)
    return bool(item.qubits) and item.matrix is not None


@functools.lru_cache(maxsize=1024)
def _checked(entries: bytes) -> np.ndarray:
    """One array for all equal gates."""
    flat = np.frombuffer(entries, dtype=complex)
    matrix = flat.reshape(math.isqrt(len(flat)), -1)
    if not m.is_unitary(matrix):
        raise Stuck("is not unitary")
    return matrix


# Writes site instructions as events, and has each site's unused levels checked for being empty.
#
# A qutrit is read as two bits too. A controlled exchange of a level with level 2 *lifts* it: level
# 2 then stands for a high bit of 1 beside a low bit of that level, until the next such exchange.


_QUTRIT_SWAP = np.eye(9)[np.arange(9).reshape(3, 3).T.ravel()]
_GATES_IN_A_MOVE = 4
_UNKNOWN = "uses upper levels in a way that the replay does not know"

_Case = tuple[dict[int, Vector], list[Literal]]


@dataclass
class _Transfer:
    """The gates so far of a move or swap of whole qutrits."""

    sites: tuple[int, ...]
    product: np.ndarray
    count: int = 0


class _Lift(NamedTuple):
    """A lift that is not entered yet. If it is undone at once, it never is."""

    sites: tuple[int, ...]
    dim: int
    control: list[_Case]
    level: int


class SiteReader:
    def __init__(self, add: Callable[[Event], None]) -> None:
        self._add = add
        self._raised: set[int] = set()
        self._lifted_from: dict[int, int] = {}
        self._brief: dict[int, _Lift] = {}
        self._transfers: dict[int, _Transfer] = {}
        self._conditions: dict[tuple, tuple[SiteCondition, SiteCondition] | None] = {}

    def use(self, site: int, dim: int) -> None:
        """The next instruction is defined on ``dim`` levels of the site."""
        if site in self._transfers:
            raise Stuck("comes in the middle of a qutrit's move")
        if site in self._brief:
            self._enter(self._brief[site])
        is_lowered = dim != 4 and site in self._raised
        if is_lowered or (dim != 3 and site in self._lifted_from):
            self._require_low(site)
        if dim == 4:
            self._raised.add(site)

    def finish(self) -> None:
        for lift in {lift.sites: lift for lift in self._brief.values()}.values():
            self._enter(lift)
        if self._transfers:
            raise Stuck("finds that a qutrit's move is incomplete")

    def add(self, instruction: SiteInstruction, on: tuple[int, ...]) -> None:
        if max(instruction.dims) > 4:
            raise Stuck("uses more than four levels")
        if len(on) == 1:
            self._add_one_site(instruction, on[0])
            return
        conditions = self._conditions_of(instruction)
        reads_level_two = conditions is not None and conditions[0].is_level_two
        if instruction.dims == (3, 3) and (on[0] in self._transfers or not reads_level_two):
            self._transfer(instruction.level_matrix(), on)
            return
        if conditions is None:
            raise Stuck(_UNKNOWN)
        if conditions[1].exchanged is not None:
            self._add_exchange(on, instruction.dims[0], conditions)
            return
        self.use(on[1], instruction.dims[1])
        lift = self._brief.get(on[0]) if reads_level_two else None
        if lift is not None and lift.sites[1] == on[0]:
            control = [
                (states, [*rest, has_value(2 * on[0], lift.level)]) for states, rest in lift.control
            ]
        else:
            self.use(on[0], instruction.dims[0])
            control = self._on_bits(on[0], instruction.dims[0], conditions[0])
        target = self._on_bits(on[1], instruction.dims[1], conditions[1])
        for (states, literals), (more_states, more) in itertools.product(control, target):
            self._add_sign(states | more_states, literals + more)

    def _add_exchange(
        self, on: tuple[int, ...], dim: int, conditions: tuple[SiteCondition, SiteCondition]
    ) -> None:
        level, earlier = conditions[1].exchanged or 0, self._brief.get(on[1])
        if (
            earlier
            and earlier[:2] == (on, dim)
            and earlier == (on, dim, self._on_bits(on[0], dim, conditions[0]), level)
        ):
            del self._brief[on[0]], self._brief[on[1]]
            return
        self.use(on[0], dim)
        self.use(on[1], 3)
        lift = _Lift(on, dim, self._on_bits(on[0], dim, conditions[0]), level)
        if self._lifted_from.get(on[1]) == level:
            self._flip_high_bit(lift)
            self._require_low(on[1])
        else:
            self._require_low(on[1])
            self._brief[on[0]] = self._brief[on[1]] = lift

    def _enter(self, lift: _Lift) -> None:
        del self._brief[lift.sites[0]], self._brief[lift.sites[1]]
        self._lifted_from[lift.sites[1]] = lift.level
        self._flip_high_bit(lift)

    def _flip_high_bit(self, lift: _Lift) -> None:
        low = 2 * lift.sites[1]
        for states, literals in lift.control:
            self._add_sign(states, [*literals, has_value(low, lift.level), flips(low + 1)])

    def _add_sign(self, states: dict[int, Vector], literals: list[Literal]) -> None:
        if len(states) == 2 and not literals:
            self._add(Event(Kind.PAIR, tuple(states), _reflection(*states.values())))
        else:
            for event in phase_on_states(math.pi, states, literals):
                self._add(event)

    def _require_low(self, site: int) -> None:
        self._raised.discard(site)
        self._lifted_from.pop(site, None)
        self._add(Event(Kind.EMPTY, (2 * site + 1,), None))

    def _conditions_of(
        self, instruction: SiteInstruction
    ) -> tuple[SiteCondition, SiteCondition] | None:
        if not all(isinstance(param, int | float) for param in instruction.params):
            return conditions_of(instruction.level_matrix(), instruction.dims)
        key = (instruction.name, *instruction.params)
        if key not in self._conditions:
            self._conditions[key] = conditions_of(instruction.level_matrix(), instruction.dims)
        return self._conditions[key]

    def _on_bits(self, site: int, dim: int, condition: SiteCondition) -> list[_Case]:
        """The condition holds where an odd number of these cases do."""
        bits = (2 * site, 2 * site + 1)
        if dim != 3:
            states = {bits[bit]: state for bit, state in condition.states}
            literals = [(word_of(code, bits), sign) for code, sign in condition.paulis]
            return [(states, literals), *[({}, [])] * condition.is_negated]
        if not condition.is_level_two or site not in self._lifted_from:
            raise Stuck(_UNKNOWN)
        return [({bits[1]: m.BASIS[1]}, [])]

    def _add_one_site(self, instruction: SiteInstruction, site: int) -> None:
        (dim,), low = instruction.dims, 2 * site
        matrix = np.asarray(instruction.level_matrix(), dtype=complex)
        if not m.is_unitary(matrix):
            raise Stuck("is not unitary")
        self.use(site, dim)
        if dim == 2:
            self._add(Event(Kind.TURN, (low,), m.as_matrix(matrix)))
        elif dim == 3:
            if np.abs(matrix[:2, :2] - np.eye(2)).max() > _EXACT:
                raise Stuck(_UNKNOWN)
            self._add(Event(Kind.TURN, (low + 1,), m.phase_on(1, cmath.phase(matrix[2, 2]))))
        elif (form := form_of(matrix, _EXACT)) is None or form.angle or form.swaps:
            self._add(Event(Kind.PAIR, (low, low + 1), matrix))
        else:  # A gate on one bit must not come between the other bit's gates.
            self._add(Event(Kind.TURN, (low,), form.turns[0]))
            self._add(Event(Kind.TURN, (low + 1,), form.turns[1]))

    def _transfer(self, gate: np.ndarray, on: tuple[int, ...]) -> None:
        """Multiply out gates on two qutrits, until they have exchanged the two sites' contents."""
        transfer = self._transfers.get(on[0])
        if transfer is None or on[1] not in transfer.sites:
            for site in on:
                self.use(site, 3)
            transfer = self._transfers[on[0]] = self._transfers[on[1]] = _Transfer(on, np.eye(9))
        if on != transfer.sites:
            gate = _QUTRIT_SWAP @ gate @ _QUTRIT_SWAP
        transfer.product, transfer.count = gate @ transfer.product, transfer.count + 1
        source, target = transfer.sites
        misses = np.abs(transfer.product - _QUTRIT_SWAP).max(axis=0)
        if not misses.max() < _EXACT:
            if transfer.count != _GATES_IN_A_MOVE or not misses[:3].max() < _EXACT:
                return
            self._require_low(target)
            self._add(Event(Kind.EMPTY, (2 * target,), None))
        del self._transfers[source], self._transfers[target]
        levels = [self._lifted_from.pop(site, None) for site in (target, source)]
        for site, level in zip(transfer.sites, levels, strict=True):
            if level is not None:
                self._lifted_from[site] = level
        for bit in (0, 1):
            self._add(Event(Kind.SWAP, (2 * source + bit, 2 * target + bit), None))


@functools.lru_cache(maxsize=256)
def _reflection(first: Vector, second: Vector) -> np.ndarray:
    state = np.kron(second, first).astype(complex)
    return np.eye(4) - 2 * np.outer(state, state.conj())


# Reads a two-site gate I - 2 P⊗Q off its matrix, as conditions on bits.


class SiteCondition(NamedTuple):
    """A projector on one site.

    Attributes:
        states: on a qubit or ququart, the state that each bit it reads must be in.
        paulis: on a ququart, if it cannot be said by states: codes, each with its eigenvalue.
        is_negated: whether it holds just where those do not all hold.
        is_level_two: on a qutrit, whether it is level 2.
        exchanged: on a qutrit, the level that the gate exchanges with level 2.
    """

    states: tuple[tuple[int, Vector], ...] = ()
    paulis: tuple[tuple[int, int], ...] = ()
    is_negated: bool = False
    is_level_two: bool = False
    exchanged: int | None = None


def conditions_of(
    matrix: np.ndarray, dims: tuple[int, ...]
) -> tuple[SiteCondition, SiteCondition] | None:
    """P and Q, or None if the gate is not of that kind or they are not simple."""
    factors = _factors((np.eye(len(matrix)) - matrix) / 2, *dims)
    if factors is None:
        return None
    first, second = map(_condition, factors)
    return None if first is None or second is None else (first, second)


def _factors(projector: np.ndarray, low: int, high: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The two projectors of which this one is the product, the faster index's first."""
    split = projector.reshape(high, low, high, low)
    factors = []
    for part in (np.einsum("abad->bd", split), np.einsum("abcb->ac", split)):
        scale = np.trace(part @ part)
        if abs(scale) < _EXACT:
            return None
        factors.append(part * np.trace(part) / scale)
    is_projector = all(_equal(f @ f, f) and _equal(f, f.conj().T) for f in factors)
    if is_projector and _equal(np.kron(factors[1], factors[0]), projector):
        return factors[0], factors[1]
    return None


def _condition(projector: np.ndarray) -> SiteCondition | None:
    if len(projector) == 3:
        levels = np.eye(3)
        if _equal(projector, np.diag(levels[2])):
            return SiteCondition(is_level_two=True)
        for level in (0, 1):
            difference = levels[level] - levels[2]
            if _equal(projector, np.outer(difference, difference) / 2):
                return SiteCondition(exchanged=level)
        return None
    bits = (projector,) if len(projector) == 2 else _factors(projector, 2, 2)
    if bits is None:
        return _by_paulis(projector)
    read = [(bit, part) for bit, part in enumerate(bits) if np.trace(part).real < 1.5]
    return SiteCondition(tuple((bit, _state(part)) for bit, part in read))


def _by_paulis(projector: np.ndarray) -> SiteCondition | None:
    if (rank := round(np.trace(projector).real)) == 3:
        opposite = _condition(np.eye(4) - projector)
        return opposite and opposite._replace(is_negated=True)
    means = np.einsum("kab,ba->k", PAIR_PAULIS, projector).real / rank
    if not _equal(means, means.round()):
        return None
    fixed = [(code, round(mean)) for code, mean in enumerate(means.tolist()) if round(mean)]
    return SiteCondition(paulis=tuple(fixed[1:3]))


def _state(projector: np.ndarray) -> Vector:
    longest = projector[:, np.abs(projector.diagonal()).argmax()]
    return tuple((longest / np.linalg.norm(longest)).tolist())


def _equal(a: np.ndarray, b: np.ndarray) -> bool:
    return bool(np.abs(a - b).max() < _EXACT)
