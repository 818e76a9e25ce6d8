"""Runs the beam search alone, apart from the other engines and from translation."""

from qiskit_qudit_routing import route
from qiskit_qudit_routing.cost.chip import Chip
from qiskit_qudit_routing.ir.tolerance import TOLERANCE
from qiskit_qudit_routing.ir.unrolling import read_circuit
from qiskit_qudit_routing.routing import portfolio
from qiskit_qudit_routing.routing.engines.beam.engine import beam_candidates
from qiskit_qudit_routing.routing.job import Job, Options
from qiskit_qudit_routing.routing.layout.regions import assign_regions


def job_for(circuit, device, cost_model=None, effort="default", tolerance=TOLERANCE, **more):
    chip, program = Chip.of(device, cost_model), read_circuit(circuit, keep_wide_gates=True)
    regions = assign_regions(program, circuit.num_qubits, chip)
    options = Options(effort=effort, given_model=cost_model)
    return Job(program.steps, chip, options, regions, tolerance, device=device, **more)


def searched(circuit, device, **options):
    engines, portfolio.ENGINES = portfolio.ENGINES, (beam_candidates,)
    try:
        return route(circuit, device, **options)
    finally:
        portfolio.ENGINES = engines
