"""Reads a gate set's own instructions back as the ideal ones that they stand for.

The router leaves a certificate that says what those are. Nothing in it is trusted: each step is
checked as a matrix identity on one site or two, and the result is then verified like any ideal
circuit.
"""

from __future__ import annotations

import base64
import json
import math
import re
import zlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Instruction, Operation, ParameterExpression
from qiskit.circuit.library import UGate, UnitaryGate
from qiskit.synthesis import OneQubitEulerDecomposer

from ..cost.counts import record_of
from ..gates import BitU, FramePhases, LevelPhase, NativeInstruction, ParityRZ, as_site_instruction
from ..gates.encoding import padded_matrix
from ..gates.operators import is_unbound
from .result import Undecided

__all__ = ["has_native_instructions", "read_back"]


# Walks through a native circuit, and writes the ideal one that it is shown to equal.


_EULER = OneQubitEulerDecomposer("U")
_ON_ANY_LEVELS = ("barrier", "delay")


def has_native_instructions(routed: QuantumCircuit) -> bool:
    """Has the circuit, or a block in it, an instruction of a gate set?"""
    return any(
        any(map(has_native_instructions, item.operation.blocks))
        if item.is_control_flow()
        else isinstance(as_site_instruction(item.operation), NativeInstruction)
        for item in routed.data
        if not item.is_standard_gate()
    )


def read_back(routed: QuantumCircuit) -> tuple[QuantumCircuit, float]:
    """A circuit of ideal instructions, and a bound on its distance from ``routed``.

    The two are equal provided that each ideal instruction finds its sites within its levels, which
    the caller has to show. The bound counts the body of a loop once.

    Raises:
        Undecided: if a step is not what the router's certificate says.
    """
    mismatch = Mismatch()
    return _NativeReader(routed, Certificate(routed), mismatch).read(), mismatch.total


class _NativeReader:
    """A site without ``Images`` is the same plain qubit in both circuits."""

    def __init__(
        self, native: QuantumCircuit, certificate: Certificate, mismatch: Mismatch
    ) -> None:
        self._native, self._certificate, self._mismatch = native, certificate, mismatch
        self._ideal, self._phase = native.copy_empty_like(), 0.0
        self._images: dict[int, Images] = {}
        self._runs: dict[int, NativeRun] = {}
        self._matrices: dict[tuple, np.ndarray] = {}

    def read(self) -> QuantumCircuit:
        site_of = {qubit: site for site, qubit in enumerate(self._native.qubits)}
        for item in self._native.data:
            sites = tuple([site_of[qubit] for qubit in item.qubits])
            own = None if item.is_standard_gate() else as_site_instruction(item.operation)
            if isinstance(own, NativeInstruction):
                self._read_native(own, sites)
                continue
            if own is not None:
                raise Undecided(f"the ideal instruction '{item.name}' stands among native ones")
            if item.name not in _ON_ANY_LEVELS:
                self._close(sites)
            if item.is_control_flow():
                readers = (
                    _NativeReader(b, self._certificate, self._mismatch)
                    for b in item.operation.blocks
                )
                blocks = [reader.read() for reader in readers]
                item = item.replace(operation=item.operation.replace_blocks(blocks))
            self._ideal._append(item)
        self._close(sorted(self._images))
        self._ideal.global_phase += self._phase
        return self._ideal

    def _read_native(self, instruction: NativeInstruction, sites: tuple[int, ...]) -> None:
        images = list(map(self._images_of, sites, instruction.dims))
        run = self._runs.get(sites[0]) or self._runs.get(sites[-1])
        step = None if run else self._certificate.step_for(instruction)
        if step and len(sites) == 1:
            self._apply(step.before, images)
            self._write(ideal_phases(step, instruction, images[0], self._mismatch), sites)
            self._apply(step.after, images)
            return
        if step:
            run = NativeRun(step, images[::-1] if step.is_reversed else images, instruction.label)
            self._runs.update(dict.fromkeys(sites, run))
        if run:
            run.add(self._matrix_of(instruction), sites)
            if not run.gates_left:
                self._finish(run, run.step)
        elif len(sites) == 1:
            images[0].native = self._matrix_of(instruction) @ images[0].native
        else:
            raise Undecided(f"'{instruction.name}' on sites {sites} is part of no step")

    def _finish(self, run: NativeRun, step: CertifiedStep) -> None:
        self._apply(step.before, run.pair)
        run.check(self._mismatch)
        self._write(step.ideal.operation, run.sites)
        if step.role == "empty":
            run.pair[1].narrow(2)
            self._write_plain(np.eye(2), run.sites[1])
        self._apply(step.after, run.pair)
        for site in run.sites:
            del self._runs[site]

    def _images_of(self, site: int, dim: int) -> Images:
        if site not in self._images:
            self._images[site] = Images(site, dim, self._mismatch)
        if self._images[site].dim != dim:
            raise Undecided(f"the instructions on site {site} differ in their number of levels")
        return self._images[site]

    def _matrix_of(self, instruction: NativeInstruction) -> np.ndarray:
        if is_unbound(instruction):
            raise Undecided(f"'{instruction.name}' has an unbound angle that the certificate lacks")
        if instruction.params and isinstance(instruction.params[0], np.ndarray):
            return instruction.level_matrix()
        key = (instruction.name, *instruction.params)
        if key not in self._matrices:
            self._matrices[key] = instruction.level_matrix()
        return self._matrices[key]

    def _apply(self, gates: list[list[IdealGate]], sites: list[Images]) -> None:
        """Write ideal one-site gates, for which the native circuit has not yet done anything."""
        for listed, images in zip(gates, sites, strict=True):
            for gate in listed:
                images.apply_ideal(gate.matrix)
                if isinstance(gate.operation, UnitaryGate):
                    self._write_plain(gate.matrix, images.site)
                else:
                    self._write(gate.operation, (images.site,))

    def _close(self, sites: Iterable[int]) -> None:
        """Make the two circuits agree on these sites."""
        for site in sites:
            if site in self._runs:
                raise Undecided(f"a step on sites {self._runs[site].sites} lacks a gate")
            if site in self._images:
                self._write_plain(self._images.pop(site).as_plain_gate(), site)

    def _write_plain(self, matrix: np.ndarray, site: int) -> None:
        theta, phi, lam, phase = _EULER.angles_and_phase(np.asarray(matrix, complex))
        self._phase += phase
        self._write(UGate(theta, phi, lam), (site,))

    def _write(self, operation: Operation, sites: tuple[int, ...]) -> None:
        qubits = self._native.qubits
        self._ideal._append(CircuitInstruction(operation, [qubits[site] for site in sites]))


# Checks that some native instructions do what the certificate says, on every state that they can
# meet.


class NativeRun:
    """The native instructions of one two-site step, multiplied together as they come."""

    def __init__(self, step: CertifiedStep, pair: list[Images], label: str) -> None:
        self.step, self.pair, self.gates_left, self._label = step, pair, step.gates, label
        self.sites, self._dims = (pair[0].site, pair[1].site), (pair[0].dim, pair[1].dim)
        self._matrix = np.eye(pair[0].dim * pair[1].dim, dtype=complex)

    def add(self, matrix: np.ndarray, sites: tuple[int, ...]) -> None:
        if len(sites) == 1:
            first, second = (
                matrix if each.site in sites else np.eye(each.dim) for each in self.pair
            )
            matrix = on_both(first, second)
        elif sites == self.sites[::-1]:
            matrix = matrix.reshape(self._dims * 2).transpose(1, 0, 3, 2).reshape(matrix.shape)
        elif sites != self.sites:
            raise Undecided(f"the step '{self._label}' is cut short by a gate on sites {sites}")
        self._matrix, self.gates_left = matrix @ self._matrix, self.gates_left - (len(sites) == 2)

    def check(self, mismatch: Mismatch) -> None:
        """Compare the two circuits across the step, and give the sites their new level bases.

        After an "empty" step, the caller must show that the second site is within levels 0 and 1.
        """
        step, (first, second) = self.step, self.pair
        if tuple(len(level_basis.matrix) for level_basis in step.level_bases) != self._dims:
            raise Undecided(f"the router's certificate for '{self._label}' is for other sites")
        ideal = padded(step.ideal.matrix, step.ideal.dims, self._dims)
        if step.role != "close":
            first.narrow(step.ideal.dims[0])
            second.narrow(step.ideal.dims[1])
        states, natives = on_both(first.ideal, second.ideal), on_both(first.native, second.native)
        if step.role == "close":
            left = self._take_leftover()
            states, natives = left.conj().T @ left, natives @ states.conj().T @ left
        elif step.role == "empty":
            kept = on_both(first.ideal @ first.ideal.conj().T, np.eye(second.dim))
            mismatch.expect_zero(kept @ ideal @ states - ideal @ states, self._fault())
            emptied = on_both(first.ideal, np.eye(second.dim, 2))
            undone = ideal.conj().T @ emptied
            states, natives = undone, natives @ states.conj().T @ undone
        self._check_passes_leftovers(ideal)
        first.restart(*step.level_bases[0])
        second.restart(*step.level_bases[1])
        translation = on_both(first.translation(), second.translation())
        wanted, got = ideal @ states, self._matrix @ natives
        if step.role == "open":
            left = translation.conj().T @ got @ wanted.conj().T
            wanted = left @ wanted
            leftover = Leftover(self.sites, left.reshape(self._dims[::-1] * 2))
            first.leftovers.append(leftover)
            second.leftovers.append(leftover)
        mismatch.expect_zero(got - translation @ wanted, self._fault())

    def _fault(self) -> str:
        return (
            f"the gates of '{self._label}' on sites {self.sites}, with the pulses before them, are "
            "not the step that the router meant"
        )

    def _take_leftover(self) -> np.ndarray:
        latest = [site.leftovers.pop() for site in self.pair if site.leftovers]
        if len(latest) < 2 or latest[0] is not latest[1] or latest[0].sites != self.sites:
            raise Undecided(f"'{self._label}' does not undo the last inexact step on its sites")
        return latest[0].matrix.reshape(self._matrix.shape)

    def _check_passes_leftovers(self, ideal: np.ndarray) -> None:
        by_site = ideal.reshape(self._dims[::-1] * 2)
        for site, axes in zip(self.pair, ((0, 2, 1, 3), (1, 3, 0, 2)), strict=True):
            if site.leftovers:
                site.check_commutes(by_site.transpose(axes).reshape(-1, site.dim, site.dim))


def ideal_phases(
    step: CertifiedStep, phases: Operation, site: Images, mismatch: Mismatch
) -> Operation:
    """The certified diagonal gate, at the angle that the phases give it. That may be unbound."""
    unit, wrong = step.ideal.operation, f"'{phases.label}' is not the gate that the router meant"
    is_diagonal = isinstance(unit, LevelPhase | ParityRZ) or (
        isinstance(unit, BitU) and unit.params[1:3] == [0, 0]
    )
    if not isinstance(phases, FramePhases) or not is_diagonal or unit.params[-1] != 1:
        raise Undecided(wrong)
    site.narrow(unit.dims[0])
    # Each of these gates gives a level 0, 1 or ±1/2 times its angle.
    rates = np.angle(padded(step.ideal.matrix, unit.dims, (site.dim,)).diagonal()).round(6)
    site.check_commutes(np.diag(rates)[None])
    translation = site.translation()
    occupied = np.abs(translation).max(axis=1) > 1e-9
    native_rates = rates[np.abs(translation).argmax(axis=1)]
    mismatch.expect_zero(translation[~occupied], wrong)
    mismatch.expect_zero(native_rates[:, None] * translation - translation * rates, wrong)
    given = [(float(native_rates[at]), phases.params[at]) for at in np.flatnonzero(occupied)]
    angle = next((own / rate for rate, own in given if rate), 0.0)
    for rate, own in given:
        mismatch.expect_zero(np.array(_constant(own - rate * angle if rate else own)), wrong)
    return unit.from_parts(unit.dims, [*unit.params[:-1], angle])


def _constant(angle: float | ParameterExpression) -> float:
    """The angle's value, or infinity if it depends on a parameter."""
    try:
        return angle.numeric(strict=False) if isinstance(angle, ParameterExpression) else angle
    except TypeError:
        return np.inf


# What is known of a site while its native instructions and the ideal ones differ.


_LARGEST_MISMATCH = 1e-7


class Mismatch:
    """Adds up by how much the identities miss. The sum bounds the distance in operator norm."""

    def __init__(self) -> None:
        self.total = 0.0

    def expect_zero(self, difference: np.ndarray, otherwise: str) -> None:
        size = float(np.sqrt(np.vdot(difference, difference).real))
        if not size < _LARGEST_MISMATCH:
            raise Undecided(otherwise)
        self.total += size


class Leftover(NamedTuple):
    """What a step left behind on two sites, until its inverse takes it away.

    ``matrix`` is zero on the states that the step cannot give. Its axes are the second site's
    level and the first's, twice.
    """

    sites: tuple[int, ...]
    matrix: np.ndarray


class Images:
    """The site's state lies in a space whose basis has two images, the columns of two matrices.

    Where the ideal circuit has a column of ``ideal``, the native one has that of ``native``. This
    holds once the ``leftovers`` have been applied to the ideal state, earliest first.
    """

    def __init__(self, site: int, dim: int, mismatch: Mismatch) -> None:
        self.site, self.dim, self._mismatch = site, dim, mismatch
        self.leftovers: list[Leftover] = []
        self.restart(np.eye(dim, dtype=complex), [0, 1])

    def restart(self, level_basis: np.ndarray, levels: list[int]) -> None:
        """From now on, each of these ideal levels has that column of the basis as its image."""
        self.native, self.ideal = level_basis[:, levels], np.eye(self.dim, dtype=complex)[:, levels]

    def translation(self) -> np.ndarray:
        """Takes an ideal state to the native one."""
        return self.native @ self.ideal.conj().T

    def apply_ideal(self, matrix: np.ndarray) -> None:
        self.narrow(len(matrix))
        matrix = padded(matrix, (len(matrix),), (self.dim,))
        self.check_commutes(matrix[None])
        self.ideal = matrix @ self.ideal

    def narrow(self, size: int) -> None:
        """Keep only the states within ``size`` levels.

        The caller writes an ideal gate on that many, whose check shows that there are no others.
        """
        if size >= self.dim:
            return
        if self.leftovers:
            self.check_commutes(np.diag(np.arange(self.dim) < size)[None])
        if self.ideal[size:].any():
            _, weights, rows = np.linalg.svd(self.ideal[size:])
            kept = rows[int((weights > 0.5).sum()) :].conj().T
            self.native, self.ideal = self.native @ kept, self.ideal @ kept
            self._mismatch.expect_zero(self.ideal[size:], f"site {self.site} is partly raised")

    def check_commutes(self, matrices: np.ndarray) -> None:
        """An ideal gate may pass the leftovers only if these, its parts on this site, do."""
        for sites, left in self.leftovers:
            own_last = left if sites[0] == self.site else left.transpose(1, 0, 3, 2)
            before = np.einsum("kxz,yzvw->kyxvw", matrices, own_last)
            after = np.einsum("yxvz,kzw->kyxvw", own_last, matrices)
            self._mismatch.expect_zero(
                before - after, f"site {self.site} is used before an inexact step on it is undone"
            )

    def as_plain_gate(self) -> np.ndarray:
        """The one-qubit gate by which the two circuits differ, once both are within 0 and 1."""
        if self.leftovers:
            raise Undecided(f"an inexact step on site {self.site} is not undone")
        self.narrow(2)
        gate = self.translation()[:2, :2]
        self._mismatch.expect_zero(self.native[2:], f"site {self.site} may be left above level 1")
        self._mismatch.expect_zero(gate.conj().T @ gate - np.eye(2), f"site {self.site} is lost")
        return gate


def padded(matrix: np.ndarray, dims: Sequence[int], sizes: Sequence[int]) -> np.ndarray:
    """A matrix on ``dims`` levels, as one on sites that have ``sizes``."""
    if any(dim > size for dim, size in zip(dims, sizes, strict=True)):
        raise Undecided("the router's certificate uses more levels than the native gates have")
    return matrix if tuple(dims) == tuple(sizes) else padded_matrix(matrix, dims, sizes)


def on_both(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The tensor product, with the first site's level varying fastest."""
    product = second[:, None, :, None] * first[None, :, None, :]
    return product.reshape(len(first) * len(second), -1)


# Unpacks the router's certificate. docs/reference/formats.md describes its format.


_VERSION = 1
_MOST_BYTES = 1 << 31
_NUMBERED = re.compile(r".* #(\d+)")
_DAMAGED = (LookupError, TypeError, ValueError, zlib.error)


class IdealGate(NamedTuple):
    operation: Operation
    dims: tuple[int, ...]
    matrix: np.ndarray


class CertifiedLevelBasis(NamedTuple):
    """Ideal level k has the native state in column k of ``matrix``, for each k of ``levels``."""

    matrix: np.ndarray
    levels: list[int]


class CertifiedStep(NamedTuple):
    """Each list has an item for each site of ``ideal``, in its order."""

    role: str
    ideal: IdealGate
    gates: int
    is_reversed: bool
    before: list[list[IdealGate]]
    after: list[list[IdealGate]]
    level_bases: list[CertifiedLevelBasis]


class Certificate:
    def __init__(self, routed: QuantumCircuit) -> None:
        text = record_of(routed).get("readback")
        if text is None:
            raise Undecided("its metadata lacks the router's certificate for reading native gates")
        try:
            data = zlib.decompressobj().decompress(base64.b64decode(text), _MOST_BYTES)
            listing, _, entries = data.partition(b"\n")
            self._listing, self._entries = json.loads(listing), np.frombuffer(entries, "<c16")
            version = self._listing["version"]
        except _DAMAGED as error:
            raise Undecided("the router's certificate in its metadata is damaged") from error
        if version != _VERSION:
            raise Undecided(f"the router's certificate has version {version}: upgrade this package")
        self._gates: dict[int, IdealGate] = {}

    def step_for(self, operation: Operation) -> CertifiedStep | None:
        """The step that starts with this instruction, if its label names one."""
        match = _NUMBERED.fullmatch(operation.label or "")
        if match is None:
            return None
        try:
            role, ideal, gates, is_reversed, *lists, spans = self._listing["steps"][int(match[1])]
            before, after = ([[self._gate(n, 1) for n in each] for each in part] for part in lists)
            level_bases, width = [self._level_basis(*each) for each in spans], operation.num_qubits
            if not len(before) == len(after) == width or len(level_bases) != 2 * (width - 1):
                raise ValueError("the step is for another number of sites")
            gate = self._gate(ideal, width)
            return CertifiedStep(
                role, gate, int(gates), bool(is_reversed), before, after, level_bases
            )
        except _DAMAGED as error:
            raise Undecided(
                f"the router's certificate for '{operation.label}' is damaged"
            ) from error

    def _gate(self, number: int, width: int) -> IdealGate:
        if number not in self._gates:
            name, *stored = self._listing["ideal"][number]
            params = [self._unitary(each) if isinstance(each, list) else each for each in stored]
            if name == "plain" and params[0].shape == (2, 2):
                gate = IdealGate(UnitaryGate(params[0], check_input=False), (2,), params[0])
            elif own := as_site_instruction(Instruction(name, width, 0, params)):
                gate = IdealGate(own, own.dims, own.level_matrix())
            else:
                raise ValueError(f"'{name}' is no site instruction")
            self._gates[number] = gate
        if len(self._gates[number].dims) != width:
            raise ValueError("the gate is for another number of sites")
        return self._gates[number]

    def _level_basis(self, span: Any, levels: Any) -> CertifiedLevelBasis:
        matrix = self._unitary(span)
        return CertifiedLevelBasis(
            matrix, [level for level in range(len(matrix)) if level in levels]
        )

    def _unitary(self, span: Any) -> np.ndarray:
        entries = self._entries[span[0] : span[1]]
        matrix = entries.reshape(math.isqrt(len(entries)), -1)
        if not np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max() < 1e-10:
            raise ValueError("the matrix is not unitary")
        return matrix
