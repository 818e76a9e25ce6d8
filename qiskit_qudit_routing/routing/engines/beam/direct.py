"""The plan for a job that fits the chip as it is, which takes no search."""

from __future__ import annotations

import numpy as np

from ...analysis import kinds
from ...job import Job
from ...layout.initial import perfect_layout
from .forms import Form, forms_of
from .kernels import records as r
from .plan import Plan

_WORTH_A_DETOUR = 2.0
"""Gates that cost more than this many times the median edge's may be worth a way round."""


def direct_plan(job: Job) -> Plan | None:
    """Every gate on a sound edge, if that can be, and if no gates can be saved inside a site."""
    form, *others = job.shared(forms_of)
    analysis, chip, graph = form.analysis, form.chip, form.interaction_graph
    terms = analysis.terms
    if (terms["arity"] > 2).any() or any(each.analysis.terms is not terms for each in others):
        return None
    has_busy_pairs = analysis.plain_gates > graph.interactions.nnz  # Over two gates for each pair.
    is_renamed = (analysis.renamed != np.arange(job.num_qubits)).any()
    if (has_busy_pairs and 4 in chip.levels) or (job.restore and is_renamed):
        return None
    if np.isin(terms["kind"], (kinds.LIFT, kinds.LIFTED_SIGN)).any():
        return None
    if job.start is None:
        start = perfect_layout(graph.interactions, job.regions, form.metric, form.usual_waiting)
    else:
        start = np.array(job.start, np.int32)
    if start is None or not graph.fits(start, chip):
        return None
    plan = _on_edges(form, start)
    return plan if plan.gate_cost <= _WORTH_A_DETOUR * analysis.plain_gates else None


def _on_edges(form: Form, start: np.ndarray) -> Plan:
    analysis, chip, order = form.analysis, form.chip, form.orders.layered_order()
    terms, qubits = analysis.terms[order], analysis.operands["qubit"][order]
    is_pair, is_alone = terms["arity"] == 2, terms["kind"] == kinds.ALONE
    steps = np.zeros(len(order), r.INSTRUCTION)
    steps["code"], steps["subject"] = r.FIRE, order
    steps["a"] = steps["b"] = steps["c"] = steps["detail"] = -1
    steps["a"][is_alone] = steps["b"][is_alone] = start[qubits[is_alone, 0]]
    steps["layers"][is_alone] = terms["gates"][is_alone]
    a, b = steps["a"][is_pair], steps["b"][is_pair] = start[qubits[is_pair, :2]].T
    is_native = (terms["kind"][is_pair] <= kinds.FREE_ROTATION) & (chip.steps.rotation < 2)
    gates, links = np.where(is_native, 1, terms["gates"][is_pair]), chip.links_between(a, b)
    steps["layers"][is_pair] = gates * chip.edge_layers[links]
    cost = float(gates @ chip.edges.data[links])
    return Plan(analysis, chip, steps, False, start, start, cost, 0, form.readings)
