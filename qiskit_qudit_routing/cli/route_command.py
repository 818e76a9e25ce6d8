"""``qudit-route route``."""

from __future__ import annotations

import dataclasses
import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit

from ..comparison.routers import shown_and_costed
from ..console import printable
from ..cost.counts import CostModel, record_of
from ..cost.loss import is_judged_by_loss, loss_of
from ..device.device import QuditDevice
from ..files.circuits import SUFFIX_FORMATS, serialised
from ..files.gate_sets import IDEAL
from ..files.qpy import places_of
from ..interop.timed_gates import timed_gates_json
from ..transpiler.api import route
from . import inputs, outputs
from .messages import VERDICTS, Status, counted, report_failure, show, worst
from .outputs import STDOUT
from .progress import Progress

TIMED = "timed"
_MAX_LISTED_QUBITS = 40

Record = dict[str, Any]


def run(arguments: Namespace) -> Status:
    files = inputs.input_files(arguments.inputs)
    folder = _output_folder(arguments, files)
    format = _output_format(arguments, folder)
    suffix = {"qpy": ".qpy", TIMED: ".json"}.get(format, ".qasm")
    plan = {
        file: str(folder / f"{file.stem}{suffix}") if folder else arguments.output for file in files
    }
    planned = [(str(file), output) for file, output in plan.items()]
    planned += outputs.result_files({"--json": arguments.json})
    new_folder = folder if folder and not folder.exists() else None
    outputs.check_outputs(
        planned, files, filter(None, (arguments.device, arguments.gate_set)), new_folder
    )
    router = _FileRouter(arguments, format, Progress(len(files), arguments.quiet))
    if new_folder:
        _make_folder(new_folder)
    try:
        with router.progress:
            return worst([router.route_file(file, output) for file, output in plan.items()])
    finally:
        if router.records:
            outputs.write_json(arguments.json, "qudit-routes", router.records)


class _FileRouter:
    """Routes one file after another, and keeps a record of each circuit."""

    def __init__(self, arguments: Namespace, format: str, progress: Progress) -> None:
        self.progress = progress
        self.records: list[Record] = []
        self._arguments, self._format = arguments, format
        self._device = inputs.device_source(
            arguments.device, arguments.levels, arguments.gate_set, arguments.quiet
        )
        noise = inputs.noise_of(arguments)
        self._costs = inputs.costs_of(arguments, noise, arguments.upper_weight)

    def route_file(self, file: Path, output: str) -> Status:
        try:
            records = self._route_and_write(file, output)
        except BaseException as error:
            status, reason = report_failure(error, file, self._arguments.debug)
            self.records.append({"input": str(file), "output": None, "error": reason})
            return status
        finally:
            self.progress.advance()
        self.records += records
        stream = sys.stderr if STDOUT in (output, self._arguments.json) else sys.stdout
        for name, record in zip(inputs.numbered(str(file), len(records)), records, strict=True):
            show("\n".join(map(printable, _summary(name, record))), stream)
        return worst(VERDICTS[record["verified"]] for record in records if "verified" in record)

    def _route_and_write(self, file: Path, output: str) -> list[Record]:
        self.progress.step(f"{file.name}: reading")
        circuits = inputs.load_unrouted(file)
        if self._format != "qpy" and len(circuits) > 1:
            kind = "a timed list" if self._format == TIMED else "OpenQASM"
            raise ValueError(f"holds {len(circuits)} circuits, and {kind} holds one: write QPY")
        routed, records = zip(*(self._route(circuit, file) for circuit in circuits), strict=True)
        is_wrong = any(record.get("verified") == "failed" for record in records)
        if not is_wrong:
            self.progress.step(f"{file.name}: writing")
            if self._format == TIMED:
                outputs.write(output, timed_gates_json(routed[0], self._device_for(circuits[0])))
            else:
                outputs.write(output, serialised(routed, self._format))
        places = {"input": str(file), "output": None if is_wrong else output, "error": None}
        return [places | record for record in records]

    def _device_for(self, circuit: QuantumCircuit) -> QuditDevice:
        return self._device if isinstance(self._device, QuditDevice) else self._device(circuit)

    def _route(self, circuit: QuantumCircuit, file: Path) -> tuple[QuantumCircuit, Record]:
        arguments, device = self._arguments, self._device_for(circuit)
        self.progress.step(f"{file.name}: routing")
        cost_model = None if self._costs is None else self._costs(device)
        routed = route(
            circuit,
            device,
            strategy=arguments.strategy,
            effort=arguments.effort,
            seed=arguments.seed,
            initial_layout=arguments.initial_layout,
            cost_model=cost_model,
            read_levels=arguments.read_levels,
            pack=arguments.pack,
            from_zero=arguments.from_zero,
            exclude=arguments.exclude,
            parameter_bounds=dict(arguments.parameter_bounds or ()),
        )
        model = cost_model or CostModel()
        counts, costed = shown_and_costed(
            routed, device, model, record_of(routed).get("data_levels", 2)
        )
        record = {
            "sites": device.num_sites,
            "levels": sorted(set(device.levels)),
            "gate_set": IDEAL if device.gate_set is None else device.gate_set.name,
            "chosen": record_of(routed).get("chosen"),
            "counts": dataclasses.asdict(counts),
            "cost": model.cost(costed),
            "loss": loss_of(routed, device) if is_judged_by_loss(device) else None,
        }
        for end, places in zip(("initial", "final"), places_of(routed) or (), strict=True):
            record[f"{end}_sites"] = [site for site, _ in places]
            if routed.layout is None:
                record[f"{end}_bits"] = [bit for _, bit in places]
        if device.labels != tuple(range(device.num_sites)):
            record["labels"] = [str(label) for label in device.labels]
        if arguments.verify:
            from ..validation import verify

            self.progress.step(f"{file.name}: checking")
            verdict = verify(circuit, routed, seed=arguments.seed, from_zero=arguments.from_zero)
            record |= {"verified": verdict.status, "verification": str(verdict)}
        return routed, record


def _summary(name: str, record: Record) -> list[str]:
    counts, starts, ends = record["counts"], record["initial_sites"], record["final_sites"]
    place = {None: "not written", STDOUT: "standard output"}.get(record["output"], record["output"])
    lines = [
        f"{name} -> {place}",
        f"  {counted(len(ends), 'qubit')} on {counted(record['sites'], 'site')}: "
        f"{counted(counts['two_site'], 'two-site gate')} "
        f"({counts['upper_two_site']:,} use upper levels), depth {counts['depth']:,}",
        f"  {_hardware(record)}",
    ]
    if record["loss"] is not None:
        lines.append(f"  loss {record['loss']:.3g}, from the device's error rates and times")
    if record["chosen"] == "qiskit":
        lines.append("  Qiskit's own routing was cheaper, so that was kept")
    if len(ends) > _MAX_LISTED_QUBITS:
        lines.append("  the output file and --json say where each qubit starts and ends")
    elif ends:
        lines.append(f"  qubits start on sites {_listed(starts, record.get('labels'))}")
        lines.append(f"  qubits end on sites   {_listed(ends, record.get('labels'))}")
    if "verification" in record:
        lines.append(f"  {record['verification']}")
    return lines


def _hardware(record: Record) -> str:
    if record["levels"] == [2] and record["gate_set"] == IDEAL:
        return "sites have 2 levels: plain qubits"
    levels = f"sites have {' or '.join(map(str, record['levels']))} levels"
    if record["gate_set"] == IDEAL:
        return f"{levels}; ideal gate set, which no hardware has (see --gate-set)"
    return (
        f"{levels}; gate set {record['gate_set']}, {counted(record['counts']['pulses'], 'pulse')}"
    )


def _listed(sites: list[int], labels: list[str] | None) -> str:
    numbers = ",".join(map(str, sites))
    return numbers if labels is None else f"{numbers}: {' '.join(labels[s] for s in sites)}"


def _output_folder(arguments: Namespace, files: list[Path]) -> Path | None:
    """The folder that --output names, or None if it names one file."""
    name, path = arguments.output, Path(arguments.output)
    if not name:
        raise ValueError("--output is empty: give a file or a folder")
    if name != STDOUT and (path.is_dir() or name.endswith(("/", os.sep))):
        return path
    is_file = name == STDOUT or path.exists() or path.suffix.lower() in SUFFIX_FORMATS
    if is_file and len(files) > 1:
        raise ValueError(f"{len(files)} inputs cannot share the output {name}: give a folder")
    return None if is_file or files == arguments.inputs[:1] else path


def _output_format(arguments: Namespace, folder: Path | None) -> str:
    name, given = arguments.output, arguments.format
    if folder:
        return given or "qpy"
    implied = "qasm" if name == STDOUT else SUFFIX_FORMATS.get(Path(name).suffix.lower())
    if given == TIMED and name == STDOUT:
        return TIMED
    if given is None and Path(name).suffix.lower() == ".json":
        return TIMED
    if given is None and implied is None:
        raise ValueError(
            f"{name}: end the name in .qpy, .qasm or .json, or in / for a folder, or give --format"
        )
    if given and implied and given != implied and not given.startswith(implied):
        raise ValueError(f"--format {given} does not fit the output {name}")
    return str(given or implied)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise ValueError(f"{folder}: the folder cannot be made: {error.strerror}") from error
