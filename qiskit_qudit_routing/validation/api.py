"""``verify``: chooses a method, and turns what it finds into a result."""

from __future__ import annotations

import contextlib
import functools
import math
import numbers
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from ..cost.counts import record_of
from ..ir.edits import NOTE_KEY
from ..ir.packing import packing_of
from ..ir.tolerance import TOLERANCE
from ..ir.unrolling import is_drawn_at_random
from .angles import has_only_smooth_angles
from .claim import Claim, check_arguments, read_claim, samples, with_ancillas
from .from_zero.check import edited_claim
from .qudit_data.check import check_qudit_data
from .qudit_data.packed import packed_claims
from .replay.check import replay
from .result import Different, Status, Undecided, Verification
from .simulated.check import simulate
from .unrolling import Unrolling, holds

METHODS = ("auto", "aer", "replay")

_QUICK_STATES = 64
_QUICK_WORK, _AUTO_WORK, _MOST_WORK = 1e7, 5e8, 1e10
"""Amplitudes times gates: the limits of "auto" before the replay and after it, and of "aer"."""


def verify(
    circuit: QuantumCircuit,
    routed: QuantumCircuit,
    method: str = "auto",
    seed: int | None = 0,
    *,
    tolerance: float = TOLERANCE,
    from_zero: bool = False,
) -> Verification:
    """Check that a routed circuit does what its input does, for every input state.

    Args:
        circuit: the circuit that was routed.
        routed: what ``route`` or ``transpile`` returned for it, with its layout.
        method: "aer" simulates both circuits; "replay" matches their gates, at any size;
            "auto" simulates the smallest, and asks the other method if one cannot tell.
        seed: for the random inputs, and the values given to unbound parameters.
        tolerance: the most by which the two circuits may differ, in operator norm.
        from_zero: check only that from ``|0...0>`` they give the same measured bits, and with each
            the same state, up to a global phase. That is what ``route`` promises with this flag.

    Returns:
        A result with a ``status``, ``method`` and ``reason``, truthy only if it is "passed".

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qudit_routing import QuditDevice, route, verify
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.cx(0, [1, 2])
        >>> routed = route(circuit, QuditDevice([(0, 1), (1, 2)]), seed=0)
        >>> verify(circuit, routed).status
        'passed'
        >>> _ = circuit.t(0)
        >>> verify(circuit, routed).status
        'failed'
    """
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if seed is not None and not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise ValueError(f"seed must be a whole number from 0 up, or None, not {seed!r}")
    if not (isinstance(tolerance, numbers.Real) and 1e-12 <= tolerance <= 0.1):
        raise ValueError(f"tolerance must be a number from 1e-12 to 0.1, not {tolerance!r}")
    check_arguments(circuit, routed)
    try:
        if packing_of(routed) is not None:
            return _verdict_on_packing(circuit, routed, method, seed, float(tolerance))
        claim = read_claim(circuit, routed, float(tolerance))
    except (Different, Undecided) as finding:
        return _result_of(finding, "aer" if method == "aer" else "replay")
    claim = replace(claim, from_zero=bool(from_zero))
    result = _first_verdict(_attempts(claim, method, np.random.default_rng(seed)))
    if not (result or from_zero) and NOTE_KEY in record_of(routed):
        advice = "It was routed with from_zero=True: if that is all you need, give it here too"
        result = replace(result, reason=f"{result.reason}. {advice}")
    if result.status == "failed" and holds(circuit, is_drawn_at_random):
        reason = f"the input's gates are drawn at random, and for this draw {result.reason}"
        return Verification("not checked", result.method, f"{reason}: decompose it before routing")
    return result


def _verdict_on_packing(
    circuit: QuantumCircuit, routed: QuantumCircuit, method: str, seed: int | None, tolerance: float
) -> Verification:
    rng = np.random.default_rng(seed)
    claims = packed_claims(circuit, routed, tolerance, rng)
    if not (result := _first_verdict(_attempts(next(claims), method, rng))):
        reason = (
            f"the input's gates were not shown to keep their meaning if packed: {result.reason}"
        )
        return Verification("not checked", result.method, reason)
    for claim in claims:
        if not (result := _first_verdict(_attempts(claim, method, rng))):
            break
    return result


class _Attempt(NamedTuple):
    method: str
    check: Callable[[], str]


def _attempts(claim: Claim, method: str, rng: np.random.Generator) -> list[_Attempt]:
    """The checks to try, in order, until one decides. The replay lists its own attempts."""

    def simulation(work: float) -> _Attempt:
        return _Attempt("aer", functools.partial(_simulate_all_values, claim, rng, work))

    replays = [
        _Attempt("replay", functools.partial(_replay_with_ancillas, claim)),
        _Attempt("replay", functools.partial(_replay_all_values, claim, rng)),
    ]
    if max(claim.dims, default=2) > 2:
        replays = [_Attempt("replay", functools.partial(check_qudit_data, claim, rng))]
    elif claim.from_zero:
        replays = [_Attempt("replay", functools.partial(_replay_from_zero, claim, rng))]
    if method != "auto":
        return replays if method == "replay" else [simulation(_MOST_WORK)]
    is_quick = math.prod(claim.dims) <= _QUICK_STATES and not _has_parameters(claim)
    return [*[simulation(_QUICK_WORK)] * is_quick, *replays, simulation(_AUTO_WORK)]


def _first_verdict(attempts: list[_Attempt]) -> Verification:
    undecided = {}
    for attempt in attempts:
        result = _run(*attempt)
        if result.status != "not checked":
            return result
        undecided[attempt.method] = result.reason
    if len(undecided) == 1:
        return result
    reason = f"{undecided['replay']}. By simulation, {undecided['aer']}"
    return Verification("not checked", "replay", reason)


def _replay_from_zero(claim: Claim, rng: np.random.Generator) -> str:
    """By a stronger, exact claim: about the input after the edits that are noted, if any are."""
    exact, edits = replace(claim, from_zero=False), ""
    if (note := record_of(claim.routed).get(NOTE_KEY)) is not None:
        exact = edited_claim(claim, note, rng)
        edits = "each of the router's edits holds from |0...0>, up to a phase; after them, "
    if not (result := _first_verdict(_attempts(exact, "replay", rng))):
        raise Undecided(f"{edits or 'for other states than |0...0>, '}{result.reason}")
    return f"{edits}{result.reason}"


def _replay_with_ancillas(claim: Claim) -> str:
    """A stronger claim, whose failure says nothing of the one that was made."""
    if (stronger := with_ancillas(claim)) is not None:
        with contextlib.suppress(Different):
            return replay(stronger)
    raise Undecided("the ancillas are not those of the input's gates")


def _replay_all_values(claim: Claim, rng: np.random.Generator) -> str:
    """The replay keeps angles unbound. If that shows nothing, some values may show a fault."""
    try:
        return replay(claim)
    except Undecided:
        for sample, values in samples(claim, rng) if _has_parameters(claim) else ():
            if (result := _run("replay", functools.partial(replay, sample))).status == "failed":
                raise Different(f"at {values}, {result.reason}") from None
            if not result:
                break
        raise


def _simulate_all_values(claim: Claim, rng: np.random.Generator, work: float) -> str:
    if not _has_parameters(claim):
        return simulate(claim, rng, work)
    shown = []
    for sample, values in samples(claim, rng):
        try:
            shown.append(simulate(sample, rng, work))
        except Different as fault:
            raise Different(f"at {values}, {fault}") from None
    if not shown:
        raise Undecided("the parameters do not take random values: bind them first")
    unroll = Unrolling(claim.routed.num_qubits, toffolis=True, matrices=True)
    if not all(has_only_smooth_angles(unroll(each)) for each in (claim.circuit, claim.routed)):
        raise Undecided(
            f"the circuits agree at {len(shown)} random values of the parameters, but an angle "
            "has a function such as abs, for which that says nothing of other values"
        )
    return f"at {len(shown)} random values of angles that are analytic in them, {shown[0]}"


def _has_parameters(claim: Claim) -> bool:
    return bool(claim.circuit.num_parameters or claim.routed.num_parameters)


def _run(method: str, check: Callable[[], str]) -> Verification:
    try:
        return Verification("passed", method, check())
    except (Different, Undecided) as finding:
        return _result_of(finding, method)


def _result_of(finding: Exception, method: str) -> Verification:
    status: Status = "failed" if isinstance(finding, Different) else "not checked"
    return Verification(status, method, str(finding))
