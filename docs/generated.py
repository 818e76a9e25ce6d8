"""A Sphinx extension for the parts of the reference that are read from the code."""

import inspect

from sphinx.util.docutils import SphinxDirective

from qiskit_qudit_routing import GateSet, gates
from qiskit_qudit_routing.cli.arguments import build_parsers
from qiskit_qudit_routing.device.gate_sets import NAMED_SETS
from qiskit_qudit_routing.device.rules.library import library_of
from qiskit_qudit_routing.device.rules.search import MOST_GATES
from qiskit_qudit_routing.device.rules.shapes import BIT, BOTH_BITS, LEVEL, PLAIN, Shape, Use

STEPS = {
    "qutrits: raise 11 to 12, to be undone later": (Use.SCRAMBLED, PLAIN, LEVEL, (3, 3)),
    "qutrits: raise 21 to 22, to be undone later": (Use.SCRAMBLED, LEVEL, LEVEL, (3, 3)),
    "qutrits: a sign on 12": (Use.SIGN, PLAIN, LEVEL, (3, 3)),
    "qutrits: a sign on 22": (Use.SIGN, LEVEL, LEVEL, (3, 3)),
    "ququarts: a CZ between a plain site and one bit": (Use.SIGN, PLAIN, BIT, (4, 4)),
    "ququarts: a CZ between one bit of each site": (Use.SIGN, BIT, BIT, (4, 4)),
    "ququarts: a Toffoli between a plain site and both bits": (Use.SIGN, PLAIN, BOTH_BITS, (4, 4)),
}


def command_help():
    helps = (parser.format_help() for parser in build_parsers()[1].values())
    return "\n".join(f"```text\n{text}```" for text in helps)


def instruction_kinds():
    classes = [getattr(gates, name) for name in gates.__all__]
    rows = [
        (f"`{each.kind}`", f"{{class}}`~{gates.__name__}.{each.__name__}`", _summary(each))
        for each in classes
        if hasattr(each, "kind")
    ]
    return _table(("kind", "class", "action"), sorted(rows))


def gate_set_figures():
    """Sets that share a figure share its row."""
    sets_with = {}
    for name, arguments in NAMED_SETS.items():
        for row in _figures_of(arguments):
            sets_with.setdefault(row, []).append(name)
    rows = [(", ".join(names), *row) for row, names in sets_with.items()]
    return _table(("sets", "operation", "error", "time, µs", "source"), rows)


def rule_counts():
    rows = [
        (words, *(_fewest(name, *step) for name in NAMED_SETS)) for words, step in STEPS.items()
    ]
    return _table(("step", *NAMED_SETS), rows)


def _fewest(name, use, *rest):
    """The rule of a stricter use serves too."""
    library = library_of(GateSet.named(name))
    uses = [each for each in Use if each <= use and each != Use.EMPTY]
    count = min(library.fewest_gates(Shape(each, *rest)) for each in uses)
    return str(count) if count <= MOST_GATES else "no rule"


def _figures_of(arguments):
    entries = {f"plain `{arguments['plain'].get('gate', 'cz')}`": arguments["plain"]}
    for name, entry in arguments["gates"].items():
        entries[f"`{name}`"] = entry
        if "ququarts" in entry:
            entries[f"`{name}` on ququarts"] = entry["ququarts"]
    entries |= {f"pulse {a}-{b}": entry for (a, b), entry in arguments["transitions"].items()}
    entries |= {"readout": arguments["readout"], "readout by level": arguments["level_readout"]}
    for name, entry in entries.items():
        misread = [1 - row[level] for level, row in enumerate(entry.get("confusion", ()))]
        angle = f" at θ = {entry['angle']:.3g}" if "angle" in entry else ""
        errors, time = _listed(misread or [entry["error"]]), _listed([entry["duration"]], 1e6)
        yield name + angle, errors, time, entry["source"]
    for key in ("t1", "t2"):
        yield f"{key.upper()} by level", "", _listed(arguments[key], 1e6), arguments["decay_source"]


def _listed(numbers, scale=1):
    return ", ".join(f"{scale * number:.8g}" for number in numbers)


def _summary(cls):
    return " ".join(inspect.getdoc(cls).split("\n\n")[0].replace(":class:", "").split())


def _table(heading, rows):
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join(" | ".join(cell.replace("|", r"\|") for cell in line) for line in lines)


def _directive(markdown):
    class Generated(SphinxDirective):
        def run(self):
            return self.parse_text_to_nodes(markdown())

    return Generated


def setup(app):
    for markdown in (command_help, instruction_kinds, gate_set_figures, rule_counts):
        app.add_directive(markdown.__name__.replace("_", "-"), _directive(markdown))
    return {"parallel_read_safe": True}
