"""Start sites for the qubits of segments."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from ....cost.chip import Chip, coarsely
from ...job import Job
from ...layout.embedding import cheapest_embedding
from ...layout.initial import (
    annealed_layout,
    interaction_matrix,
    perfect_layout,
    shaped_layout,
    site_costs,
)
from .graph import layers_per_gate
from .network import OpenNetwork
from .rotations import Tables

_MOST_SITES = 500
_MOST_STRINGS, _COOL, _LAYERS = 1000, 0.3, 2
_WORK = 3000
"""For one annealing, in the units that it takes."""


def layouts_for(segments: Sequence[Tables], job: Job) -> Iterator[list[int]]:
    """Ever more layouts on which the strings have cheap trees, on sites that decay slowly.

    Annealing draws pairs of qubits together. At first those are a string's neighbours by number,
    or all its pairs; and then the pairs that its tree joins. Where most pairs meet, the chip's
    best path is a start too. The job's hint comes first, or else a layout that couples all pairs.
    """
    (supports, counts), numbers = _supports(segments), np.arange(job.num_qubits)
    by_number = _tree_links(supports, counts, abs(numbers[:, None] - numbers))
    pairs = supports.T @ (supports * (counts / (supports.sum(axis=1) - 1) ** 1.5)[:, None])
    np.fill_diagonal(pairs, 0)
    chip, by_pairs = job.shared(_with_waiting), sparse.csr_array(pairs)
    waiting, seeds = _LAYERS * pairs.sum(axis=1).max(), itertools.count(job.options.seed << 20)

    def annealed(links: sparse.csr_array, start: np.ndarray | None = None) -> np.ndarray:
        given, heat = (links, job.regions, chip, next(seeds)), 1.0 if start is None else _COOL
        return annealed_layout(*given, start=start, waiting=waiting, work=_WORK, heat=heat).sites

    if job.hint is not None:
        yield list(job.hint)
    elif (fit := perfect_layout(by_pairs, job.regions, chip, waiting)) is not None:
        yield fit.tolist()
    is_dense = 2 * by_pairs.nnz > pairs.size and not chip.is_uniform
    if is_dense and (path := _along_a_path(by_number, job, chip, waiting)) is not None:
        yield annealed(by_pairs + by_number, path).tolist()
        yield path.tolist()
    for links in itertools.cycle((by_number, by_pairs)):
        shaped = shaped_layout(links, job.regions, chip, next(seeds), waiting=waiting, work=_WORK)
        sites = annealed(links) if shaped is None else shaped.sites
        trees = _tree_links(supports, counts, chip.distance[np.ix_(sites, sites)])
        yield annealed(trees, sites).tolist()


def _along_a_path(
    links: sparse.csr_array, job: Job, chip: Chip, waiting: float
) -> np.ndarray | None:
    """The qubits in order of their numbers, on the path of the chip that costs least."""
    gates = 2 * (links.diagonal(1) + links.sum() / (2 * job.num_qubits))
    path = sparse.diags_array([gates, gates], offsets=[1, -1], format="csr")
    costs = np.where(job.regions[:, None] == chip.region, site_costs(chip, waiting), np.inf)
    return cheapest_embedding(path, costs, chip)


def _with_waiting(job: Job) -> Chip:
    """The chip, with each edge dearer by the time for which its gates keep other sites waiting."""
    chip, qubits = job.chip, job.num_qubits
    if chip.is_uniform or chip.num_sites > _MOST_SITES:
        return chip
    layer_cost = chip.depth_cost + qubits * float(np.median(chip.idle_cost))
    return chip.with_slow_edges_dearer(coarsely(layer_cost * layers_per_gate(qubits)))


def _supports(segments: Sequence[Tables]) -> tuple[np.ndarray, np.ndarray]:
    """Sets of two or more qubits on which strings act, and a weight for each.

    Strings on one set share many of their gates, so the weight grows slowly with their number.
    """
    acts = np.vstack([table for each in segments for table in (each.rotations, each.rows)]) > 0
    acts = acts[acts.sum(axis=1) > 1]
    stride = len(acts) // _MOST_STRINGS + 1
    supports, counts = np.unique(acts[::stride], axis=0, return_counts=True)
    return supports, stride * np.sqrt(counts)


def _tree_links(supports: np.ndarray, counts: np.ndarray, distance: np.ndarray) -> sparse.csr_array:
    """How often each pair is an edge of a minimum spanning tree: Prim's, on all sets at once."""
    left, joined, sets = supports.copy(), supports.argmax(axis=1), np.arange(len(supports))
    nearest, source = np.full(left.shape, np.inf), np.zeros(left.shape, np.int64)
    links = np.zeros(distance.shape)
    for _ in range(supports.sum(axis=1).max(initial=1) - 1):
        left[sets, joined] = False
        is_nearer = distance[joined] < nearest
        source, nearest = (
            np.where(is_nearer, joined[:, None], source),
            np.minimum(nearest, distance[joined]),
        )
        joined = np.where(left, nearest, np.inf).argmin(axis=1)
        np.add.at(links, (source[sets, joined], joined), counts * left[sets, joined])
    return sparse.csr_array(links + links.T)


def on_better_sites(opened: OpenNetwork, job: Job) -> list[int] | None:
    """The network's layout, moved as a whole to where its gates and its waiting cost least."""
    chip, home = job.shared(_with_waiting), opened.subgraph.home
    if chip.is_uniform:
        return None
    wire_on = np.zeros(chip.num_sites, np.int64)
    wire_on[home] = range(len(home))
    pairs = wire_on[np.array([gate[:2] for gate in opened.gates()], np.int64).reshape(-1, 2)]
    costs = np.tile(site_costs(chip, opened.draft.depth), (len(home), 1))
    costs[job.num_qubits :] -= chip.site_penalty
    fits = (chip.region[home, None] == chip.region) & (chip.capacity[home, None] <= chip.capacity)
    links = interaction_matrix(pairs, np.ones(len(pairs)), len(home))
    sites = cheapest_embedding(links, np.where(fits, costs, np.inf), chip)
    return None if sites is None else sites[: job.num_qubits].tolist()
