"""What a machine can do with its upper levels, and how well."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx

from ...checks import check_keys
from .level_readout import LevelReadout
from .pair_gates import MOST_LEVELS, PairGate
from .presets import NAMED_SETS
from .ratings import ANGLE_KEYS, FIGURE_KEYS, USUAL_LAW, Rating, joined, read_numbers, read_times

PLAIN_GATES = ("cz", "rxx", "rzz")
_REQUIRED = ("name", "gates", "transitions")
_OPTIONAL = (
    "plain",
    "readout",
    "t1",
    "t2",
    "decay_source",
    "follows_device",
    "level_readout",
    "decays_to_ground",
)

Entry = Mapping[str, Any]


class GateSet:
    """The gates that a machine has for its upper levels, with their errors and durations.

    Each operation is a dictionary with its ``"error"`` (the average gate infidelity) and its
    ``"duration"`` in seconds. It may add ``"on"``, which maps a site or an edge to figures of its
    own, and ``"source"``, a note on where the figures come from. Phases on levels are free.

    Args:
        name: what tables and reports call the set.
        gates: the two-site gates by name. Each gives its ``"matrix"`` in Qiskit's order (the first
            site's level varies fastest) or, for ``exp(-i θ H)`` at any angle, its ``"generator"``
            H. The gates of the named sets need neither. It may list ``"forbidden"`` inputs as
            pairs of levels, run ``"one_way"``, and have other figures on ``"ququarts"``. A tunable
            gate's figures are for its ``"angle"``, and fall no further below ``"min_angle"``.
        transitions: the pairs of levels that a pulse can drive, by any angle and at any phase.
        plain: the two-site gate within levels 0 and 1: its ``"gate"`` is ``"cz"``, ``"rxx"`` or
            ``"rzz"``. The default is a ``cz`` with the figures of the first of ``gates``.
        readout: the figures of a measurement. By default it is perfect and takes no time.
        t1: the lifetimes of levels 1, 2 and 3, in seconds, as far as they are known.
        t2: the coherence time of each of those with the level to which it decays.
        decay_source: where those times come from.
        follows_device: whether the figures are only typical, as in the named sets. On a calibrated
            device they then scale with its own, edge by edge and site by site.
        level_readout: for ``gates.MeasureLevel``, its ``"duration"`` and its ``"confusion"``
            matrix: a row for each level, with the chance of reading it as each level. By default
            a level is misread as the one below, as often as a plain measurement fails.
        decays_to_ground: whether the upper levels decay to level 0, as in ions, and not down a
            ladder. By default they do if every transition starts at level 0.

    Example:
        >>> import numpy as np
        >>> from qiskit_qudit_routing import GateSet, QuditDevice
        >>> flux = np.diag(np.exp(1j * np.array([0, 0, 0, 0, np.pi, 0.4, 2.9, 0.7, 1.1])))
        >>> pulse = {"error": 1e-3, "duration": 20e-9}
        >>> mine = GateSet(
        ...     "my chip",
        ...     gates={"flux": {"matrix": flux, "error": 0.006, "duration": 40e-9}},
        ...     transitions={(0, 1): pulse, (1, 2): pulse},
        ... )
        >>> QuditDevice([(0, 1), (1, 2)], levels=3, gate_set=mine).gate_set
        <GateSet 'my chip': cz, flux; pulses on 0-1, 1-2>
    """

    def __init__(
        self,
        name: str,
        gates: Mapping[str, Entry],
        transitions: Mapping[Any, Entry],
        *,
        plain: Entry | None = None,
        readout: Entry | None = None,
        t1: Sequence[float] = (),
        t2: Sequence[float] = (),
        decay_source: str = "",
        follows_device: bool = False,
        level_readout: Entry | None = None,
        decays_to_ground: bool | None = None,
    ) -> None:
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"a gate set's name must be some text, not {name!r}")
        if not isinstance(gates, Mapping) or not gates:
            raise ValueError("gates must map at least one name to a gate's matrix and figures")
        for key, flag in (
            ("follows_device", follows_device),
            ("decays_to_ground", decays_to_ground),
        ):
            if not isinstance(flag, bool) and (flag is not None or key == "follows_device"):
                raise ValueError(f"{key} must be true or false, not {flag!r}")
        self.name, self.follows_device = name, follows_device
        self.gates = tuple(PairGate.read(*item) for item in gates.items())
        self.transitions = _read_transitions(transitions)
        self.plain_gate, self.plain = _read_plain(plain, self.gates[0].rating)
        self.readout = Rating(0.0, 0.0)
        if readout is not None:
            check_keys(readout, FIGURE_KEYS, "readout")
            self.readout = Rating.read(readout, "readout", 1)
        self.t1, self.t2 = read_times(t1, "t1"), read_times(t2, "t2")
        self.decay_source = str(decay_source)
        self.level_readout = None if level_readout is None else LevelReadout.read(level_readout)
        is_star = len(self.transitions) > 1 and not any(low for low, _ in self.transitions)
        self.decays_to_ground = is_star if decays_to_ground is None else decays_to_ground

    @classmethod
    def named(cls, name: str) -> GateSet:
        """One of "flux-cz", "exchange", "cross-kerr", "ion" and "light-shift"."""
        if not isinstance(name, str) or name not in NAMED_SETS:
            raise ValueError(
                f"there is no gate set {name!r:.60}: use {', '.join(map(repr, NAMED_SETS))}, a "
                "GateSet of your own, or None for the ideal gates"
            )
        return cls(name, **NAMED_SETS[name], follows_device=True)

    @property
    def is_named(self) -> bool:
        """Is this one of the named sets, unchanged?"""
        return self.name in NAMED_SETS and self == GateSet.named(self.name)

    @classmethod
    def from_dict(cls, data: Entry) -> GateSet:
        """The inverse of :meth:`to_dict`."""
        check_keys(data, (*_REQUIRED, *_OPTIONAL), "the gate set")
        for key in _REQUIRED:
            if key not in data:
                raise ValueError(f"the gate set needs the key '{key}'")
        return cls(**data)

    def to_dict(self) -> dict[str, Any]:
        """The arguments that make this set, in a form that JSON can hold."""
        levels = {"level_readout": self.level_readout.to_dict()} if self.level_readout else {}
        return {
            "name": self.name,
            "gates": {gate.name: gate.to_dict() for gate in self.gates},
            "transitions": {joined(pair): own.to_dict() for pair, own in self.transitions.items()},
            "plain": {"gate": self.plain_gate, **self.plain.to_dict()},
            "readout": self.readout.to_dict(),
            "t1": list(self.t1),
            "t2": list(self.t2),
            "decay_source": self.decay_source,
            "follows_device": self.follows_device,
            **levels,
            "decays_to_ground": self.decays_to_ground,
        }

    def check_fits(self, levels: Sequence[int], edges: Iterable[tuple[int, int]]) -> None:
        """Raise a ValueError unless the set can serve sites with these levels and edges."""
        most, pairs = max(levels), {tuple(sorted(edge)) for edge in edges}
        if most > MOST_LEVELS:
            raise ValueError(
                f"a gate set serves sites of up to {MOST_LEVELS} levels, not {most}: give the "
                "device fewer levels, or no gate set"
            )
        for dim in sorted(set(levels)):
            drivable = nx.Graph([pair for pair in self.transitions if pair[1] < dim])
            if len(nx.node_connected_component(drivable, 0)) < dim:
                raise ValueError(
                    f"the transitions of gate set {self.name!r} do not reach level {dim - 1}: "
                    f"add one to it, or give the device levels={dim - 1}"
                )
        sizes = {(levels[a], levels[b]) for pair in pairs for a, b in (pair, pair[::-1])} - {(2, 2)}
        for gate in self.gates:
            if not gate.is_built_in and sizes and not any(map(gate.instructions, sizes)):
                raise ValueError(
                    f"gate {gate.name!r} is a matrix on sites of {gate.levels[0]} and "
                    f"{gate.levels[1]} levels, which fits no edge of this device, whose sites have "
                    f"up to {most}: give the matrix on the levels that the sites have"
                )
        places = pairs | {(site,) for site in range(len(levels))}
        for sites in sorted(each for each in self._places() if tuple(sorted(each)) not in places):
            raise ValueError(
                f"gate set {self.name!r} has figures on {joined(sites)}, which is no site or "
                "edge of this device: use the device's site numbers"
            )

    def _places(self) -> Iterator[tuple[int, ...]]:
        """The sites and edges that it names."""
        for own in (self.plain, self.readout, self.level_readout, *self.transitions.values()):
            yield from own.on if own else ()
        for gate in self.gates:
            yield from (*gate.rating.on, *gate.rating_on([MOST_LEVELS]).on)
            yield from () if isinstance(gate.one_way, bool) else gate.one_way

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GateSet) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        names = ", ".join([self.plain_gate, *(gate.name for gate in self.gates)])
        pulses = ", ".join(map(joined, self.transitions))
        return f"<GateSet {self.name!r}: {names}; pulses on {pulses}>"


def _read_transitions(transitions: Any) -> dict[tuple[int, ...], Rating]:
    if not isinstance(transitions, Mapping):
        raise ValueError(
            "transitions must map pairs of levels to their figures, such as "
            "{(0, 1): {'error': 5e-4, 'duration': 20e-9}}"
        )
    found = {}
    for key, entry in transitions.items():
        pair = tuple(sorted(read_numbers(key, 2, "a transition")))
        if pair[0] == pair[1] or pair[1] >= MOST_LEVELS:
            raise ValueError(f"transition {key!r} must join two of levels 0 to {MOST_LEVELS - 1}")
        if pair in found:
            raise ValueError(f"transition {joined(pair)} is given twice")
        check_keys(entry, FIGURE_KEYS, f"transition {joined(pair)}")
        found[pair] = Rating.read(entry, f"transition {joined(pair)}", 1)
    if (0, 1) not in found:
        raise ValueError("transitions must include (0, 1), on which the plain gates act")
    return dict(sorted(found.items()))


def _read_plain(plain: Entry | None, default: Rating) -> tuple[str, Rating]:
    if plain is None:
        return PLAIN_GATES[0], replace(default, law=None)
    check_keys(plain, ("gate", *FIGURE_KEYS, *ANGLE_KEYS), "plain")
    gate = plain.get("gate", PLAIN_GATES[0])
    if gate not in PLAIN_GATES:
        raise ValueError(
            f"the plain gate must be 'cz', 'rxx' or 'rzz', not {gate!r}: for any other, make the "
            "device from a Target that has it"
        )
    return gate, Rating.read(plain, "plain", 2, None if gate == "cz" else USUAL_LAW)
