"""First layouts: a perfect embedding where one is found quickly, otherwise by annealing."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import networkx as nx
import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap, PropertySet
from qiskit.transpiler.passes import VF2Layout
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from ...cost.chip import Chip, CouplingGraph
from .annealing import Placement, anneal
from .embedding import MOST_NODES, cheapest_embedding

_EMBEDDING_CALLS, _MOST_MISFITS = 30_000_000, 1000
_MISFITS: WeakKeyDictionary[CouplingGraph, set[tuple[bytes, ...]]] = WeakKeyDictionary()
"""The graphs that were found not to fit. Each engine asks, and a search in vain takes longest."""

# The work of annealing is counted in visits to a link.
_USUAL_WORK, _SWEEPS, _MOST_VISITS = 4000, (300, 4000), 20_000_000
_SWEEPS_PER_PAIR = 5
"""A few qubits have so few arrangements that more sweeps find nothing new."""
_VISITS_PER_MOVE, _VISITS_PER_ACTION = 20, 250

_CENTRES, _COMPACTNESS = 16, 0.3
_FEWEST_FOR_A_SHAPE, _ROOM, _ANGLES = 12, 1.3, 4
_SHAPING_WORK_PER_QUBIT = 160


class Annealed(NamedTuple):
    """The site of each qubit, the weighted distance left, and the work in search actions."""

    sites: np.ndarray
    layout_cost: float
    work: int


def interaction_matrix(pairs: np.ndarray, weights: np.ndarray, num_qubits: int) -> sparse.csr_array:
    """A symmetric matrix of how strongly each pair of qubits is drawn together."""
    keep = (pairs[:, 0] != pairs[:, 1]) & (weights != 0)
    a, b = pairs[keep].T.astype(np.int64)
    codes = np.concatenate([a * num_qubits + b, b * num_qubits + a])
    entries, entry_of = np.unique(codes, return_inverse=True)
    sums = np.bincount(entry_of, np.tile(weights[keep], 2), len(entries))
    return symmetric_matrix(entries, sums, num_qubits)


def symmetric_matrix(entries: np.ndarray, values: np.ndarray, size: int) -> sparse.csr_array:
    """From its sorted entries, each as ``row * size + column``. SciPy's own way is far slower."""
    rows, columns = np.divmod(entries, max(size, 1))
    starts = np.searchsorted(rows, np.arange(size + 1))
    given = (values.astype(float), columns.astype(np.int32), starts.astype(np.int32))
    return sparse.csr_array(given, shape=(size, size))


def degrees_fit(links: sparse.csr_array, chip: Chip) -> bool:
    """Can each qubit have a site with as many neighbours as it has partners?"""
    degrees, site_degrees = np.sort(np.diff(links.indptr)), np.sort(np.diff(chip.edges.indptr))
    return bool((degrees[::-1] <= site_degrees[::-1][: len(degrees)]).all())


def site_costs(chip: Chip, waiting: float) -> np.ndarray:
    """What a qubit pays for each site, if it waits there for so many layers."""
    return chip.site_penalty + waiting * chip.idle_cost


def perfect_layout(
    links: sparse.csr_array, regions: np.ndarray, chip: Chip, waiting: float = 0.0
) -> np.ndarray | None:
    """A layout with every linked pair on an edge, if a bounded search finds one.

    On a chip whose sites or edges differ, it is the cheapest one found. On any other, the qubits
    keep their numbers if they can.
    """
    if not degrees_fit(links, chip):
        return None
    if chip.is_uniform and _fits_as_numbered(links, regions, chip):
        return np.arange(len(regions), dtype=np.int32)
    shape = links.indptr.tobytes(), links.indices.tobytes(), regions.tobytes()
    if shape in (misfits := _MISFITS.setdefault(chip.graph, set())):
        return None
    if _cycles_fit(links, chip):
        if len(regions) <= MOST_NODES:
            costs = np.where(regions[:, None] == chip.region, site_costs(chip, waiting), np.inf)
            if (sites := cheapest_embedding(links, costs, chip)) is not None:
                return sites
        if (sites := _any_embedding(links, regions, chip)) is not None:
            return annealed_layout(links, regions, chip, 0, start=sites, sweeps=0).sites
    if len(misfits) > _MOST_MISFITS:
        misfits.clear()
    misfits.add(shape)
    return None


def _fits_as_numbered(links: sparse.csr_array, regions: np.ndarray, chip: Chip) -> bool:
    pairs = zip(*(ends.tolist() for ends in links.nonzero()), strict=True)
    is_in_region = (chip.region[: len(regions)] == regions).all()
    has_most_levels = (chip.levels[: len(regions)] == chip.levels.max()).all()
    return bool(is_in_region and has_most_levels) and all(b in chip.neighbours[a] for a, b in pairs)


def _cycles_fit(links: sparse.csr_array, chip: Chip) -> bool:
    """Two quick tests that spare most searches in vain."""
    if links.nnz // 2 == links.shape[0] - csgraph.connected_components(links)[0]:
        return True
    graph = nx.Graph(zip(*(ends.tolist() for ends in links.nonzero()), strict=True))
    if chip.graph.is_bipartite and not nx.is_bipartite(graph):
        return False
    return chip.graph.girth == 3 or nx.girth(graph) >= chip.graph.girth


def annealed_layout(
    links: sparse.csr_array,
    regions: np.ndarray,
    chip: Chip,
    seed: int,
    *,
    start: np.ndarray | None = None,
    sweeps: float = 1.0,
    waiting: float = 0.0,
    heat: float = 1.0,
    work: float = _USUAL_WORK,
) -> Annealed:
    """A layout that keeps linked qubits close, in a good part of the chip.

    Args:
        links: the gates that a unit of distance between each pair of qubits would cost.
        start: where to begin. It may leave some qubits at -1.
        waiting: the layers for which a qubit is expected to wait.
        work: about how much to spend, in the search's actions, if ``sweeps`` is 1.
        heat: how far the annealing may stray at first, in units of a qubit's links.
    """
    random, size = np.random.default_rng(seed), len(regions)
    site_of = np.full(size, -1, dtype=np.int32) if start is None else start.astype(np.int32)
    if not size:
        return Annealed(site_of, 0.0, 0)
    qubit_at = np.full(chip.num_sites, -1, dtype=np.int32)
    qubit_at[site_of[site_of >= 0]] = np.flatnonzero(site_of >= 0)
    costs, strength = site_costs(chip, waiting), _typical_strength(links)
    placement = Placement(
        *_rows(links),
        *_rows(chip.edges)[:2],
        chip.distance,
        costs,
        chip.region,
        regions.astype(np.int32),
        site_of,
        qubit_at,
        attraction=random.random(size) * 1e-6,
    )
    centre = _some_centre(regions, chip, costs / strength, random) if start is None else 0
    visits = _VISITS_PER_MOVE * size + 2 * links.nnz
    afforded = np.clip(work * _VISITS_PER_ACTION / visits, *_SWEEPS)
    count = int(sweeps * min(afforded, _MOST_VISITS / visits, _SWEEPS_PER_PAIR * size**2))
    cost = anneal(placement, centre, count, heat * strength, int(random.integers(2**60)))
    return Annealed(site_of, cost, count * visits // _VISITS_PER_ACTION)


def shaped_layout(
    links: sparse.csr_array,
    regions: np.ndarray,
    chip: Chip,
    seed: int,
    *,
    waiting: float,
    work: float,
    heat: float = 0.5,
) -> Annealed | None:
    """A layout that keeps the circuit's overall shape; None for too few qubits, or too many."""
    size = len(regions)
    if not _FEWEST_FOR_A_SHAPE <= size <= MOST_QUBITS or len(set(regions.tolist())) > 1:
        return None
    random, costs = np.random.default_rng(seed), site_costs(chip, waiting)
    centre = _some_centre(regions, chip, costs / _typical_strength(links), random)
    hops = csgraph.dijkstra(chip.edges, indices=centre, unweighted=True)
    sites = np.argsort(hops, kind="stable")[: min(int(_ROOM * size), (hops < np.inf).sum())]
    angles = np.pi * (np.arange(_ANGLES) + (np.arange(_ANGLES) > 0) * random.random()) / _ANGLES
    pairs = links.tocoo()
    start = min(
        drawn_layouts(links, sites, chip, angles),
        key=lambda on: pairs.data @ chip.distance[on[pairs.row], on[pairs.col]],
    )
    found = annealed_layout(
        links, regions, chip, seed, start=start, waiting=waiting, heat=heat, work=work
    )
    return found._replace(work=found.work + _SHAPING_WORK_PER_QUBIT * size)


def _typical_strength(links: sparse.csr_array) -> float:
    return float(max(links.data.sum(), 1.0) / links.shape[0])


def _some_centre(
    regions: np.ndarray, chip: Chip, costs: np.ndarray, random: np.random.Generator
) -> int:
    """Of a few random sites, the one with room for the qubits on the best sites nearby."""
    sites = np.flatnonzero(chip.region == regions[0])
    if chip.is_uniform:
        return int(random.choice(sites))
    centres, size = random.choice(sites, _CENTRES), np.count_nonzero(regions == regions[0])
    around = _COMPACTNESS * chip.distance[centres][:, sites] + costs[sites]
    return int(centres[np.sort(around)[:, :size].sum(axis=1).argmin()])


def _any_embedding(links: sparse.csr_array, regions: np.ndarray, chip: Chip) -> np.ndarray | None:
    """By Qiskit's search, as hard as at its level 3. Qubits without links get -1."""
    sites = np.full(len(regions), -1, dtype=np.int32)
    is_busy = np.diff(links.indptr) > 0
    for region in set(regions[is_busy].tolist()):
        qubits, room = (
            np.flatnonzero(is_busy & (regions == region)),
            np.flatnonzero(chip.region == region),
        )
        circuit, found = QuantumCircuit(len(qubits)), PropertySet()
        circuit.cz(*(ends.tolist() for ends in sparse.triu(links[qubits][:, qubits]).nonzero()))
        coupling = CouplingMap(np.transpose(chip.edges[room][:, room].nonzero()).tolist())
        VF2Layout(coupling, seed=-1, call_limit=_EMBEDDING_CALLS, max_trials=1)(circuit, found)
        if found["layout"] is None:
            return None
        sites[qubits] = room[[found["layout"][qubit] for qubit in circuit.qubits]]
    return sites


def _rows(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    indices = (matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32))
    return *indices, matrix.data.astype(np.float64)


def as_rustworkx(matrix: sparse.csr_array, regions: np.ndarray) -> rustworkx.PyGraph:
    graph = rustworkx.PyGraph(multigraph=False)
    graph.add_nodes_from(regions.tolist())
    rows, columns = sparse.triu(matrix).nonzero()
    graph.add_edges_from_no_data(list(zip(rows.tolist(), columns.tolist(), strict=True)))
    return graph


# A first layout from the shapes of the two graphs, which annealing would find only twisted.
#
# Both graphs are drawn in the plane so that distances are kept as well as they can be. The
# circuit's drawing is then turned and stretched to fit the chip's, and each qubit is matched to a
# site.


MOST_QUBITS = 500
"""Matching takes cubic time."""

_LANDMARKS, _REFITS = 32, 3


def drawn_layouts(
    links: sparse.csr_array, sites: np.ndarray, chip: Chip, angles: np.ndarray
) -> Iterator[np.ndarray]:
    """A layout on ``sites`` for each angle. The first sites, one for each qubit, are preferred."""
    qubits, places = _drawing(links), _drawing(chip.edges[sites][:, sites])
    preferred = places[: len(qubits)]
    variances, axes = np.linalg.eigh(np.cov(preferred.T))
    shape = (axes * np.sqrt(np.abs(variances))).T[::-1]
    # A drawing's second axis may be rounding alone, as a path's is.
    qubits /= np.maximum(qubits.std(axis=0), 0.1 * qubits.std() + 1e-9)
    affine = np.column_stack([qubits, np.ones(len(qubits))])
    for angle in angles:
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        wanted = qubits @ turn @ shape + preferred.mean(axis=0)
        for _ in range(_REFITS):
            matched = linear_sum_assignment(cdist(wanted, places, "sqeuclidean"))[1]
            wanted = affine @ np.linalg.lstsq(affine, places[matched])[0]
        yield sites[matched]


def _drawing(graph: sparse.csr_array) -> np.ndarray:
    """Classical scaling from the hops to a few landmarks, with the longer axis first."""
    size = graph.shape[0]
    landmarks = np.linspace(0, size - 1, min(size, _LANDMARKS)).astype(int)
    hops = csgraph.dijkstra(graph, indices=landmarks, unweighted=True).T
    squares = np.minimum(hops, hops[hops < np.inf].max() + 1) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    points, spreads, _ = np.linalg.svd(squares, full_matrices=False)
    return points[:, :2] * np.sqrt(spreads[:2])
