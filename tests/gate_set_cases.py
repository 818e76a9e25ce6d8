"""A user's gate sets, and random programs of ideal instructions."""

import numpy as np
from qiskit.circuit.library import CXGate, UGate

from qiskit_qudit_routing import GateSet, gates
from qiskit_qudit_routing.codegen.marks import Emptying, Filling
from qiskit_qudit_routing.ir.program import Placed

NAMES = ("flux-cz", "exchange", "cross-kerr", "ion", "light-shift")
FLUX_SETS = NAMES[:2]
PULSE = {"error": 1e-3, "duration": 20e-9}


def own_set(matrix, **more):
    levels = round(len(matrix) ** 0.5)
    gate = {"matrix": matrix, "error": 0.004, "duration": 40e-9, **more}
    return GateSet("mine", {"flux": gate}, {(k, k + 1): PULSE for k in range(levels - 1)})


def real_flux_pulse(levels=3, **more):
    """A CZ on levels 0 and 1, with arbitrary phases on all the others."""
    phases = np.random.default_rng(1).uniform(0, 2 * np.pi, (levels, levels))
    phases[:2, :2] = [[0, 0], [0, np.pi]]
    return own_set(np.diag(np.exp(1j * phases.ravel())), **more)


def random_ideal_program(random, levels, angle=None, sizes=None, held=(), depth=0):
    """Nested fills and lifts on a line, around gates that leave them able to be undone."""
    sizes, placed = sizes or [2] * len(levels), []
    angle = angle or (lambda: random.uniform(-3, 3))
    for _ in range(random.integers(1, 5)):
        a = int(random.integers(len(levels) - 1))
        a, b = random.permutation([a, a + 1]).tolist()
        kind = random.random()
        if kind < 0.5 and depth < 3 and sizes[b] == 2 < levels[b] and b not in held:
            inner = [*sizes[:b], int(random.integers(3, levels[b] + 1)), *sizes[b + 1 :]]
            control, dims = _condition(random, sizes[a]), (sizes[a], inner[b])
            gate = gates.ControlledFlip(control, 1, dims) if inner[b] == 4 else None
            gate = gate or gates.ControlledExchange(control, int(random.integers(2)), 2, dims)
            there, back = (Filling, Emptying) if random.random() < 0.5 else (Placed, Placed)
            placed.append(there(gate, (a, b)))
            placed += random_ideal_program(random, levels, angle, inner, (*held, a), depth + 1)
            placed.append(back(gate, (a, b)))
        elif kind < 0.75 and sizes[a] + sizes[b] > 4:
            dims = sizes[a], sizes[b]
            sign = gates.ControlledSign(*(_condition(random, size) for size in dims), dims)
            placed.append(Placed(sign, (a, b)))
        elif kind < 0.75 and b not in held:
            placed.append(Placed(CXGate(), (a, b)))
        else:
            placed.append(Placed(_one_site(random, sizes[a], a in held, angle), (a,)))
    return placed


def _condition(random, size):
    if size == 4:
        return [(1, 3), (2, 3), (0, 1), (1, 2)][random.integers(4)]
    return [(2,), (2,), (0, 1), (1,)][random.integers(4)] if size == 3 else (random.integers(2),)


def _one_site(random, size, is_held, angle):
    theta = 0.0 if is_held or random.random() < 0.3 else angle()
    if size == 3 or (size == 4 and random.random() < 0.2):
        return gates.LevelPhase(int(random.integers(1, size)), angle(), size)
    if size == 4 and random.random() < 0.4:
        return gates.ParityRZ(int(random.integers(1, 4)), angle())
    return gates.BitU(0, theta, angle(), angle()) if size == 4 else UGate(theta, angle(), angle())


def assert_is_native(circuit, device, sites=None):
    for item in circuit.data:
        on = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
        on = tuple(sites[site] for site in on) if sites else on
        if item.is_control_flow():
            for block in item.operation.blocks:
                assert_is_native(block, device, on)
        elif item.name != "barrier":
            assert device.target.instruction_supported(item.name, on), (item.name, on)
