"""Gates between sites that are not neighbours."""

from __future__ import annotations

import numbers
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

from ..device.coupling import MAX_SITES
from ..gates import ControlledAdd, RelayFire, RelayPass, RelayStart
from ..gates.base import check_dimension, check_level
from ..gates.qudit import check_amount


def relay(
    distance: int, d: int = 2, *, control_level: int | None = None, amount: int = 1
) -> QuantumCircuit:
    """The scheme of Saha et al. on a line: 2 × distance - 1 gates, and no qudit moves.

    When the first qudit is at ``control_level`` (d - 1 by default), the last gains ``amount``
    modulo d. The sites between them need 2d levels.
    """
    distance, d = _check_distance(distance), check_dimension(d)
    amount = check_amount(amount, d)
    level = d - 1 if control_level is None else check_level(control_level, d)
    raising = QuantumCircuit(distance + 1, name="relay")
    for site in range(distance - 1):
        raising.append(RelayPass(d) if site else RelayStart(d, level), [site, site + 1])
    circuit = raising.copy()
    fire = RelayFire(d, amount) if distance > 1 else ControlledAdd([level], amount, (d, d))
    circuit.append(fire, [distance - 1, distance])
    return circuit.compose(raising.inverse())


def far_swap(distance: int) -> QuantumCircuit:
    """Gidney's swap of the two ends of a line, in CX depth at most ``distance + 9``.

    The qubits between them keep their states. It takes 6 × distance - 3 CX gates, as many as
    swapping there and back, but both ends move at once and their gates overlap.
    """
    left = _check_distance(distance) // 2
    right = left + 1
    outward = _cascades(list(range(left + 1)))
    # Reversed CX gates serve as well, and let this side's last one commute with the middle's first.
    inward = [(target, control) for control, target in _cascades(list(range(distance, left, -1)))]
    half = [*outward[:-1], *inward[:-1], (left, right), *outward[-1:], *inward[-1:]]
    circuit = QuantumCircuit(distance + 1, name="far_swap")
    for control, target in (*half, (right, left), *reversed(half)):
        circuit.cx(control, target)
    return circuit


def teleport_swap(*, share_pairs: bool = True) -> QuantumCircuit:
    """Gidney's swap by two teleportations, as a dynamic circuit on two registers of three qubits.

    It exchanges ``left[0]`` and ``right[0]``, wires 0 and 3. The others end at 0.

    Args:
        share_pairs: start by making Bell pairs of ``left[1]`` with ``right[2]`` and of ``right[1]``
            with ``left[2]``. Without that, the pairs must exist, and no gate joins the registers.
    """
    left, right = QuantumRegister(3, "left"), QuantumRegister(3, "right")
    sent_right, sent_left = ClassicalRegister(2, "to_right"), ClassicalRegister(2, "to_left")
    circuit = QuantumCircuit(left, right, sent_right, sent_left, name="teleport_swap")
    directions = ((left, right, sent_right), (right, left, sent_left))
    for sender, receiver, _ in directions if share_pairs else ():
        circuit.h(sender[1])
        circuit.cx(sender[1], receiver[2])
    for sender, _, message in directions:
        circuit.cx(sender[0], sender[1])
        circuit.h(sender[0])
        circuit.measure(sender[:2], message)
        circuit.reset(sender[:2])
    for _, receiver, message in directions:
        circuit.cx(receiver[2], receiver[0])
        circuit.cx(receiver[0], receiver[2])
        with circuit.if_test((message[1], 1)):
            circuit.x(receiver[0])
        with circuit.if_test((message[0], 1)):
            circuit.z(receiver[0])
    return circuit


def _cascades(wires: list[int]) -> list[tuple[int, int]]:
    """CX gates that leave the first wire's bit on the last wire, and no trace of it elsewhere.

    Three cascades follow each other two steps apart: the first takes differences of neighbours,
    the second sums them up, and the third clears the first wire's bit from the wires it passed.
    """
    timed = []
    for hop in range(len(wires) - 1):
        near, far = wires[hop], wires[hop + 1]
        timed += [(hop, far, near), (hop + 2, near, far), (hop + 4, far, near)]
    return [(control, target) for _, control, target in sorted(timed)]


def _check_distance(distance: Any) -> int:
    if not isinstance(distance, numbers.Integral) or not 1 <= int(distance) < MAX_SITES:
        raise ValueError(
            f"the distance must be a whole number from 1 to {MAX_SITES - 1}, not {distance!r}"
        )
    return int(distance)
