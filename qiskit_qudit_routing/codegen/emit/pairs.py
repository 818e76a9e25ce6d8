"""Two-qubit operations on bits, in one site or across an edge."""

from __future__ import annotations

import math

import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit.circuit.library import RZGate, RZZGate, UGate

from ... import gates
from ...gates.operators import exact_weyl
from ...ir.matrices import (
    IDENTITY,
    H,
    Matrix,
    X,
    Z,
    equator_azimuth,
    phase,
    product,
    rx,
    rz,
    x_flip,
    z_flip,
)
from ...ir.program import Phase
from .bits import EMPTY, LOWERING, BitWriter, controlled_sign
from .slots import HIGH, LOW, bit_of, site_of, slot_at

_PARITY = np.array([1, -1, -1, 1])


def cz(bits: BitWriter, a: int, b: int, over: int | None = None) -> None:
    """Written as a CX onto whichever bit suits, or on raised sites as a controlled sign.

    ``over`` is a bit between the two to bridge, which is left as it was.
    """
    pending = bits.pending
    if x_flip(pending[b]) is None and (
        x_flip(pending[a]) is not None or z_flip(pending[b]) is not None
    ):
        a, b = b, a
    flip_a = bits.align_z(a)
    if over is not None:
        flip_b = bits.align_x(b)
        for control, target in 2 * ((a, over), (over, b)):
            bits.raw_cx(control, target)
    elif z_flip(pending[b]) is not None and bits.dim(a) + bits.dim(b) > 4:
        flip_b = bits.align_z(b)
        bits.write(
            controlled_sign(bits.condition(a, 1), bits.condition(b, 1)), site_of(a), site_of(b)
        )
    else:
        flip_b = bits.align_x(b)
        bits.raw_cx(a, b)
    if flip_a:
        bits.turn(b, Z)
    if flip_b:
        bits.turn(a, Z)
    bits.phase += math.pi * flip_a * flip_b


def cx(bits: BitWriter, control: int, target: int, undoing: bool = False) -> None:
    if bits.pending[target] is None and z_flip(bits.pending[control]) == 0:
        bits.raw_cx(control, target, undoing)
    else:
        bits.turn(target, H)
        cz(bits, control, target)
        bits.turn(target, H)


def copy(bits: BitWriter, source: int, site: int) -> None:
    if z_flip(bits.pending[source]) != 0:
        bits.flush(source)
    bits.raw_cx(source, bits.claim(bits.holder[source], site), filling=True)


def uncopy(bits: BitWriter, kept: int, cleared: int) -> None:
    gate = bits.pending[cleared]
    if gate is not None and (flip := z_flip(gate)) is not None:
        # Both bits hold the same value, so a phase on one is as good on the other.
        bits.turn(kept, product(gate, X) if flip else gate)
        bits.pending[cleared] = X if flip else None
    cx(bits, kept, cleared, undoing=True)
    bits.release(cleared)


def move(bits: BitWriter, source: int, site: int) -> None:
    stays_alone = bits.holder[slot_at(site, LOW)] == bits.holder[slot_at(site, HIGH)] == EMPTY
    if not stays_alone and bits.dim(source) == 2 and z_flip(bits.pending[source]) is None:
        bits.flush(source)  # The last chance to do it with a plain gate.
    target = bits.claim(bits.holder[source], site)
    bits.raw_cx(source, target, filling=True)
    bits.raw_cx(target, source, undoing=True)
    bits.exchange_names(source, target)
    bits.release(source)


def swap(bits: BitWriter, a: int, b: int) -> None:
    for control, target in ((a, b), (b, a), (a, b)):
        bits.raw_cx(control, target)
    bits.exchange_names(a, b)


def turn_about_z(bits: BitWriter, slot: int, angle: Phase) -> None:
    if not isinstance(angle, ParameterExpression):
        bits.turn(slot, rz(angle))
        return
    site, bit, is_plain = site_of(slot), bit_of(slot), bits.dim(slot) == 2
    azimuth = equator_azimuth(bits.pending[slot])
    if azimuth is not None and not bits.can_absorb_phase(angle):
        angles = (angle, azimuth - math.pi / 2, math.pi / 2 - azimuth)
        bits.write(UGate(*angles) if is_plain else gates.BitU(bit, *angles), site)
        return
    if bits.align_z(slot):
        angle = -angle
    if bits.absorbs_phase(angle):
        bits.write(UGate(0, 0, angle) if is_plain else gates.BitU(bit, 0.0, 0.0, angle), site)
    else:
        bits.write(RZGate(angle) if is_plain else gates.ParityRZ(1 << bit, angle), site)


def rotate(
    bits: BitWriter, a: int, b: int, angle: Phase, then_swap: bool = False, over: int | None = None
) -> None:
    """``RZZ(angle)``; with ``then_swap`` the two bits' values also change places.

    A quarter turn can bridge the bit ``over``.
    """
    if site_of(a) == site_of(b):
        _rotate_in_site(bits, a, b, angle)
    elif not isinstance(angle, ParameterExpression) and abs(angle) == math.pi / 2:
        bits.turn(a, phase(angle))
        bits.turn(b, phase(angle))
        bits.phase -= angle / 2
        if then_swap:
            bits.turn(b, H)
            cx(bits, b, a)
            cx(bits, a, b)
            bits.turn(a, H)
        else:
            cz(bits, a, b, over)
    elif bits.rotates_in_one_gate(a, b) and not then_swap:
        angle = angle if bits.align_z(a) == bits.align_z(b) else -angle
        bits.write(RZZGate(angle), site_of(a), site_of(b))
    else:
        if bits.dim(a) == bits.dim(b) == 2:
            a, b = (b, a) if _extra_as_target(bits, a) < _extra_as_target(bits, b) else (a, b)
        elif bits.dim(a) < bits.dim(b):
            a, b = b, a
        # A diagonal gate commutes with the whole rotation, though not with its parts.
        waiting = bits.pending[b] if z_flip(bits.pending[b]) == 0 else None
        if waiting is not None:
            bits.pending[b] = None
        cx(bits, a, b)
        turn_about_z(bits, b, angle)
        if then_swap:
            cx(bits, b, a)
        cx(bits, a, b)
        if waiting is not None:
            bits.turn(a if then_swap else b, waiting)


def _extra_as_target(bits: BitWriter, slot: int) -> float:
    """The pulses that a bit takes as a CX's target and not as its control, where CZ is native."""
    gate = bits.pending[slot] or IDENTITY
    gate = product(gate, H) if bits.was_target[slot] else gate
    return _pulses(product(H, gate)) - _pulses(gate) - bits.was_target[slot] / 4  # It breaks a tie.


def _pulses(gate: Matrix) -> int:
    if (flip := z_flip(gate)) is not None:
        return flip
    return 2 if equator_azimuth(gate) is None else 1


def apply_block(bits: BitWriter, a: int, b: int, block: np.ndarray, then_swap: bool) -> None:
    """Any 4×4 unitary, with ``a`` as Qiskit's qubit 0."""
    if site_of(a) == site_of(b):
        bits.absorb_pending(site_of(a))
        bits.site_gate(site_of(a), LOWERING @ block @ LOWERING if bit_of(a) else block.copy())
        return
    weyl = exact_weyl(LOWERING @ block if then_swap else block)
    bits.phase += weyl.global_phase
    _turn_both(bits, a, b, weyl.K2r, weyl.K2l)
    _interact(bits, a, b, weyl.a, weyl.b, weyl.c)
    _turn_both(bits, a, b, weyl.K1r, weyl.K1l)


def _rotate_in_site(bits: BitWriter, a: int, b: int, angle: Phase) -> None:
    site = site_of(a)
    if isinstance(angle, ParameterExpression):
        angle = angle if bits.align_z(a) == bits.align_z(b) else -angle
        if bits.absorbs_phase(angle):
            for level in (1, 2):
                bits.write(gates.LevelPhase(level, angle), site)
        else:
            bits.write(gates.ParityRZ(3, angle), site)
    else:
        bits.absorb_pending(site)
        bits.site_gate(site, np.diag(np.exp(-0.5j * angle * _PARITY)))


def _turn_both(bits: BitWriter, a: int, b: int, on_a: np.ndarray, on_b: np.ndarray) -> None:
    bits.turn(a, tuple(on_a.ravel().tolist()))
    bits.turn(b, tuple(on_b.ravel().tolist()))


def _interact(bits: BitWriter, a: int, b: int, xx: float, yy: float, zz: float) -> None:
    """``exp(i (xx XX + yy YY + zz ZZ))`` in as few two-site gates as it takes."""
    if not bits.rounds_away(zz):
        # Between two CX the three terms are X on a, -XZ, and Z on b. The first CX merges with
        # the CZ that turns XZ into X.
        bits.turn(b, phase(-math.pi / 2))
        cx(bits, a, b)
        bits.turn(b, phase(math.pi / 2))
        bits.turn(a, product(rx(2 * yy), phase(math.pi / 2)))
        cz(bits, a, b)
        bits.turn(a, rx(-2 * xx))
        bits.turn(b, rz(-2 * zz))
        cx(bits, a, b)
        return
    has_yy = not bits.rounds_away(yy)
    is_quarter_turn = not has_yy and bits.rounds_away(xx - math.pi / 4)
    is_one_gate = is_quarter_turn or (not has_yy and bits.rotates_in_one_gate(a, b))
    for slot in (a, b):
        bits.turn(slot, H if is_one_gate else rx(math.pi / 2))
    if is_one_gate:
        rotate(bits, a, b, -math.pi / 2 if is_quarter_turn else -2 * xx)
    else:
        cx(bits, a, b)
        bits.turn(a, rx(-2 * xx))
        bits.turn(b, rz(-2 * yy))
        cx(bits, a, b)
    for slot in (a, b):
        bits.turn(slot, H if is_one_gate else rx(-math.pi / 2))
