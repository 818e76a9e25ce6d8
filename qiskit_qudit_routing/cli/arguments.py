"""The command line. It imports nothing heavy, so that ``--help`` answers at once."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn, TypeVar

from .. import __version__

STRATEGIES = ("auto", "relay", "swap-return", "bridge")
EFFORTS = ("fast", "default", "thorough")
NOISE_PRESETS = ("equal", "scaled", "transmon")
GATE_SETS = ("ideal", "flux-cz", "exchange", "cross-kerr", "ion", "light-shift")
NOISES = (*NOISE_PRESETS, *GATE_SETS[1:], "device")
FORMATS = ("qpy", "qasm", "qasm2", "qasm3", "timed")

_INPUTS = "OpenQASM 2, OpenQASM 3, DITQASM or QPY files, or folders of them"
_DEVICES = (
    "line, ring, grid or heavy-hex, sized to fit; a size, as in line:20, grid:4x5 or "
    "heavy-hex:5; one of IBM's, as in fake_fez; or a file: an edge list, GraphML, GML, node-link "
    "JSON, IBM's calibration JSON or device JSON"
)
_GATE_SET = f"the hardware's gates for its upper levels: {', '.join(GATE_SETS)}, or a JSON file"
_EPILOG = """\
examples:
  qudit-route compare                    the sample circuits, against Qiskit
  qudit-route compare circuits/ --device line --device grid --csv results.csv
  qudit-route compare adder.qasm --device fake_fez
  qudit-route route adder.qasm --device grid:4x5 -o adder.qpy
  qudit-route verify adder.qasm adder.qpy

exit status: 0 done, 1 a check failed, 2 bad input, 3 not checked,
4 internal error, 130 interrupted"""

_Value = TypeVar("_Value")


class _CommandParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    words = list(sys.argv[1:] if argv is None else argv)
    parser, commands = build_parsers()
    if words and words[0] in commands:  # Only a command's own parser mixes files with options.
        given = argparse.Namespace(command=words[0])
        command = commands[words[0]]
        parse = command.parse_args if "--" in words else command.parse_intermixed_args
        return parse(words[1:], given)
    return parser.parse_args(words)


def build_parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = _CommandParser(
        prog="qudit-route",
        description="Route circuits through the spare levels of qutrits and ququarts.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    commands: dict[str, argparse.ArgumentParser] = {}
    for name, summary, add_arguments in (
        ("compare", "set this router beside Qiskit's and the baselines", _add_compare),
        ("route", "route circuits and write them as QPY or OpenQASM", _add_route),
        ("verify", "check that a routed circuit does what its input does", _add_verify),
    ):
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands[name] = subparsers.add_parser(
            name, help=summary, description=description, allow_abbrev=False
        )
        add_arguments(command)
        command.add_argument("--seed", type=_seed, default=0, metavar="N", help="default: 0")
        command.add_argument("-q", "--quiet", action="store_true", help="show no progress")
        command.add_argument("--debug", action="store_true", help="show an error's traceback")
    return parser, commands


def _add_route(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help=_INPUTS)
    add = parser.add_argument_group("output").add_argument
    add(
        "-o",
        "--output",
        required=True,
        metavar="PATH",
        help="a .qpy file (routed), a .qasm file (encoded on qubits), a .json file (the timed "
        "list of native gates), a folder, or - for OpenQASM on standard output",
    )
    add(
        "--format",
        choices=FORMATS,
        help="default: the file's extension, or qpy in a folder; qasm is version 2 unless the "
        "circuit needs 3",
    )
    add("--verify", action="store_true", help="check each circuit, and write none that fails")
    _add_json(add, "the counts, and where each qubit starts and ends")
    add = parser.add_argument_group("device").add_argument
    add("-d", "--device", required=True, help=_DEVICES)
    add("--gate-set", metavar="SET", help=f"{_GATE_SET} (default: the device file's, or ideal)")
    _add_levels(add)
    routing = _add_routing(parser)
    routing("--pack", action="store_true", help="let two qubits share a ququart throughout")
    routing("--read-levels", action="store_true", help="read the final levels too, to post-select")
    routing(
        "--upper-weight",
        type=_weight,
        metavar="W",
        help="cost of an upper-level two-site gate, in CX (default: 1, or what --noise implies)",
    )
    add = parser.add_argument_group("noise").add_argument
    add("--noise", choices=NOISES, help="take the costs from this noise model")
    _add_upper_error(add)


def _add_verify(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="INPUT", help="the circuit before routing, or a folder")
    add("routed", type=Path, metavar="ROUTED", help="the QPY file that route wrote, or its folder")
    add(
        "--method",
        choices=("auto", "aer", "replay"),
        default="auto",
        help="aer simulates; replay follows the gates, at any size (default: auto)",
    )
    add(
        "--tolerance",
        type=_number(float, 1e-12, 0.1, "a number from 1e-12 to 0.1"),
        metavar="T",
        help="the most by which the circuits may differ, in operator norm (default: the router's)",
    )
    _add_from_zero(add, "check only that they agree from |0...0>")
    _add_json(add, "the verdicts")


def _add_compare(parser: argparse.ArgumentParser) -> None:
    inputs = f"{_INPUTS} (default: the sample circuits)"
    parser.add_argument("inputs", nargs="*", type=Path, metavar="INPUT", help=inputs)
    add = parser.add_argument_group("output").add_argument
    _add_json(add, "every figure")
    add("--csv", metavar="FILE", help="write one line per case and router; - for standard output")
    add(
        "--report",
        metavar="FILE",
        help="write one HTML page with tables and plots; implies --noise equal",
    )
    add("--no-verify", action="store_true", help="do not check the routed circuits")
    add = parser.add_argument_group("device").add_argument
    add("-d", "--device", action="append", help=f"{_DEVICES} (default: heavy-hex; may be repeated)")
    add(
        "--gate-set",
        type=lambda text: [text] if Path(text).exists() else text.split(","),
        action="extend",
        metavar="SET[,SET...]",
        help=f"{_GATE_SET}; several are compared (default: the device file's, or ideal)",
    )
    _add_levels(add)
    _add_routing(parser)(
        "--upper-weight",
        type=_listed(_weight),
        action="extend",
        metavar="W[,W...]",
        help="cost of an upper-level two-site gate, in CX; several make a sweep (default: 1, or "
        "what --noise implies)",
    )
    _add_noise(parser.add_argument_group("noise").add_argument)
    add = parser.add_argument_group("sweeps").add_mutually_exclusive_group().add_argument
    add("-j", "--jobs", type=_whole(1), metavar="N", help="run N cases at once, in processes")
    add("--scheduler", metavar="ADDRESS", help="run the cases on this Dask scheduler's workers")


def _add_noise(add: Callable[..., object]) -> None:
    add(
        "--noise",
        choices=(*NOISES, "none"),
        help="estimate success, simulate fidelity, and find the error rate at which the gain ends; "
        "the figures of the device and its gate set overrule a preset's",
    )
    _add_upper_error(add)
    add(
        "--error-sweep",
        type=lambda text: [] if text == "none" else _listed(_rate)(text),
        metavar="RATE[,RATE...]",
        help="upper-level error rates to route again at, or none (default: until the gain ends)",
    )
    add("--shots", type=_whole(0), metavar="N", help="noisy runs per circuit; 0 only estimates")


def _add_routing(parser: argparse.ArgumentParser) -> Callable[..., object]:
    add = parser.add_argument_group("routing").add_argument
    add("--strategy", choices=STRATEGIES, default="auto", help="default: auto")
    add("--effort", choices=EFFORTS, default="default", help="how long auto searches")
    add(
        "--initial-layout",
        type=_listed(_whole(0)),
        metavar="S,S,...",
        help="the site on which each qubit starts (default: searched for)",
    )
    add(
        "--exclude",
        type=_listed(_site_or_edge),
        metavar="S,A-B,...",
        help="sites and edges that nothing may touch, as in 17,3-4",
    )
    add(
        "--parameter-bounds",
        type=_listed(_range),
        metavar="NAME=LOW:HIGH,...",
        help="the ranges of unbound parameters, so that they can use gates with bounded angles",
    )
    _add_from_zero(add, "the result need only be right from |0...0>")
    add("--elementary", action="store_true", help="count a gate once per transition it drives")
    add(
        "--site-weight",
        type=_weight,
        metavar="W",
        help="cost of an upper-level one-site gate, in CX (default: 0.1, or what --noise implies)",
    )
    add(
        "--depth-weight",
        type=_weight,
        metavar="W",
        help="cost of one layer of two-site gates, in CX. On a device with error rates, any "
        "weight replaces routing for the least loss",
    )
    return add


def _add_from_zero(add: Callable[..., object], meaning: str) -> None:
    add("--from-zero", action="store_true", help=meaning)


def _site_or_edge(text: str) -> int | tuple[int, ...]:
    sites = tuple(int(_whole(0)(part)) for part in text.split("-", 1))
    return sites if len(sites) > 1 else sites[0]


def _range(text: str) -> tuple[str, tuple[float, float]]:
    name, _, limits = text.partition("=")
    try:
        low, high = map(float, limits.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is no range such as t=0:0.7") from None
    return name.strip(), (low, high)


def _add_levels(add: Callable[..., object]) -> None:
    add(
        "--levels",
        type=_levels,
        metavar="N[,N...]",
        help="levels of all sites, or of each (default: 2 for IBM's chips, else the file's, or 4)",
    )


def _add_upper_error(add: Callable[..., object]) -> None:
    add(
        "--upper-error",
        type=_rate,
        metavar="RATE",
        help="error rate of an upper-level two-site gate, in place of the noise model's",
    )


def _add_json(add: Callable[..., object], content: str) -> None:
    add("--json", metavar="FILE", help=f"write {content}; - for standard output")


def _number(
    kind: type[int | float], low: float, high: float, wanted: str
) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            value = kind(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise argparse.ArgumentTypeError(f"expected {wanted}, not '{text[:40]}'")
        return value

    return convert


def _whole(least: int) -> Callable[[str], float]:
    return _number(int, least, math.inf, f"a whole number, {least} or more")


_weight = _number(float, 0, sys.float_info.max, "a number, 0 or more")
_rate = _number(float, 0, 1, "a rate from 0 to 1")
_seed = _number(int, 0, 2**32 - 1, f"a whole number from 0 to {2**32 - 1}")


def _listed(convert: Callable[[str], _Value]) -> Callable[[str], list[_Value]]:
    return lambda text: [convert(part) for part in text.strip("[]").split(",")]


def _levels(text: str) -> float | list[float]:
    levels = _listed(_whole(2))(text)
    return levels[0] if len(levels) == 1 else levels
