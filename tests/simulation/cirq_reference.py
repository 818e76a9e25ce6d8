"""The noise of docs/reference/noise.md as a density matrix of real qudits, in Cirq.

It shares no code with the simulation package. Every site has all of its levels, and decay comes
from the Lindblad equation's jump operators.
"""

import functools
import itertools
import math

import cirq
import numpy as np
from qiskit.quantum_info import Operator
from scipy.linalg import expm

from qiskit_qudit_routing.gates import as_site_instruction

CX_COUNTS = {"cp": 2, "swap": 3}


class Channel(cirq.Gate):
    def __init__(self, shape, kraus):
        self.shape, self.kraus = tuple(shape), [np.asarray(k, complex) for k in kraus]

    def _qid_shape_(self):
        return self.shape

    def _kraus_(self):
        return self.kraus


def density_matrix(circuit, levels, noise):
    """The state before the final measurements, with site 0 as the leading digit."""
    qudits = [cirq.LineQid(site, size) for site, size in enumerate(levels)]
    gates = list(_gates(circuit, noise))
    middles, end = _as_late_as_possible(gates, len(levels))
    operations, now = [], [0.0] * len(levels)

    def wait(site, until):
        if until > now[site]:
            operations.append(_decay(noise, levels[site], until - now[site]).on(qudits[site]))
            now[site] = until

    for (sites, dims, matrix, error, _, count), middle in zip(gates, middles, strict=True):
        sizes, on = tuple(levels[site] for site in sites), [qudits[site] for site in sites]
        for site in sites:
            wait(site, middle)
        operations.append(cirq.MatrixGate(_embedded(matrix, dims, sizes), qid_shape=sizes).on(*on))
        if error:
            operations.append(_depolarising(error, dims, sizes).on(*on))
        for qudit, dim in zip(on, dims, strict=True):
            if len(sites) == 2 and dim < qudit.dimension:
                operations += [_leakage(noise.leakage, dim, qudit.dimension).on(qudit)] * count
    for site in range(len(levels)):
        wait(site, end)
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128, split_untangled_states=False)
    return simulator.simulate(cirq.Circuit(operations), qubit_order=qudits).final_density_matrix


def _gates(circuit, noise):
    for item in circuit.data:
        if item.name in ("measure", "barrier"):
            continue
        sites = [circuit.find_bit(qubit).index for qubit in item.qubits]
        ours = as_site_instruction(item.operation)
        dims = ours.dims if ours else (2,) * len(sites)
        matrix = ours.level_matrix() if ours else Operator(item.operation).data
        if len(sites) == 2:
            matrix = matrix.reshape(dims[::-1] * 2).transpose(1, 0, 3, 2).reshape(matrix.shape)
            plain, upper = (
                (noise.gate_error, noise.gate_time),
                (noise.upper_error, noise.upper_time),
            )
        else:
            plain = noise.site_error, noise.site_time
            upper = noise.upper_site_error, noise.upper_site_time
        error, duration = upper if max(dims) > 2 else plain
        if item.name == "rz" or (item.name == "u" and item.params[0] == 0):
            error = duration = 0
        count = CX_COUNTS.get(item.name, 1)
        yield sites, dims, matrix, 1 - (1 - error) ** count, duration * count, count


def _as_late_as_possible(gates, num_sites):
    end = sum(gate[4] for gate in gates)
    needed_at, middles = [end] * num_sites, []
    for sites, _, _, _, duration, _ in reversed(gates):
        finish = min(needed_at[site] for site in sites)
        middles.insert(0, finish - duration / 2)
        for site in sites:
            needed_at[site] = finish - duration
    return middles, end


def _embedded(matrix, dims, sizes):
    states = list(itertools.product(*map(range, sizes)))
    inside = [states.index(state) for state in itertools.product(*map(range, dims))]
    whole = np.eye(len(states), dtype=complex)
    whole[np.ix_(inside, inside)] = matrix
    return whole


def _ket_bra(row, column, size):
    return np.outer(np.eye(size)[row], np.eye(size)[column])


@functools.cache
def _depolarising(error, dims, sizes):
    per_site = []
    for dim, size in zip(dims, sizes, strict=True):
        root = np.exp(2j * np.pi / dim)
        weyls = [
            sum(root ** (b * k) * _ket_bra((k + a) % dim, k, dim) for k in range(dim))
            for a, b in itertools.product(range(dim), repeat=2)
        ]
        per_site.append([_embedded(weyl, [dim], [size]) for weyl in weyls])
    clean, *wrong = (functools.reduce(np.kron, parts) for parts in itertools.product(*per_site))
    scale = math.sqrt(error / len(wrong))
    return Channel(sizes, [math.sqrt(1 - error) * clean, *(scale * term for term in wrong)])


def _leakage(probability, dim, size):
    jump = math.sqrt(probability) * _ket_bra(dim, dim - 1, size)
    return Channel([size], [np.sqrt(np.eye(size) - jump.T @ jump), jump])


def _decay(noise, size, time):
    """For a noise that gives ``t1`` and ``t2`` of the first two transitions."""
    rates = [0, 1 / noise.t1[0], *(level / 2 / noise.t1[1] for level in range(2, size + 2))]
    pure = [1 / noise.t2[k] - (rates[k] + rates[k + 1]) / 2 for k in range(2)]
    steps = [0, *(math.sqrt(2 * pure[min(k, 1)]) for k in range(size - 1))]
    jumps = [math.sqrt(rates[k]) * _ket_bra(k - 1, k, size) for k in range(1, size)]
    one = np.eye(size)
    generator = sum(
        np.kron(jump, jump) - (np.kron(jump.T @ jump, one) + np.kron(one, jump.T @ jump)) / 2
        for jump in [*jumps, np.diag(np.cumsum(steps))]
    )
    choi = cirq.superoperator_to_choi(expm(time * generator))
    return Channel([size], cirq.choi_to_kraus(choi, atol=1e-9))
