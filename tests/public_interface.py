"""Lists the package's public interface. Run it at a release, and keep its output in stored/."""

import importlib
import inspect
import json
import re
import sys
from importlib.metadata import entry_points
from pathlib import Path

PACKAGE = "qiskit_qudit_routing"
PARTS = "comparison files gates interop library qudit_data simulation synthesis validation"
MODULES = [PACKAGE, *(f"{PACKAGE}.{part}" for part in [*PARTS.split(), "visualization"])]


def resolved(path):
    """The object that ``module:name`` or ``module:name.member`` stands for."""
    module, names = path.split(":")
    first, *members = names.split(".")
    found = getattr(importlib.import_module(module), first, None)
    found = importlib.import_module(f"{module}.{first}") if found is None else found
    for member in members:
        found = getattr(found, member)
    return found


def parameters(function):
    """As in a ``def``: ``*`` precedes keywords, and a default that is no plain value is ``...``."""
    if inspect.isclass(function) and not inspect.isfunction(function.__init__):
        return None if issubclass(function, Exception) else parameters(function.__new__)[1:]
    listed = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(name.startswith("*") for name in listed):
            listed.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        is_plain = isinstance(each.default, int | float | str | tuple | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if is_plain else "=..."
        listed.append(stars + each.name + default)
    return listed


def public_names(root):
    """What the modules export, and what the docs and examples import."""
    paths = {f"{m}:{name}" for m in MODULES for name in importlib.import_module(m).__all__}
    for file in [root / "README.md", *root.glob("docs/**/*.md"), *root.glob("examples/*.py")]:
        imports = rf"from ({PACKAGE}[\w.]*) import (?:\(([^)]*)\)|([\w, ]+))"
        for module, *names in re.findall(imports, file.read_text(encoding="utf-8")):
            paths |= {f"{module}:{name}" for name in re.findall(r"\w+", "".join(names))}
    listing = {}
    for path in sorted(paths):
        found = resolved(path)
        listing[path] = parameters(found) if callable(found) else None
        for owner in found.__mro__ if inspect.isclass(found) else ():
            for name in vars(owner) if owner.__module__.startswith(PACKAGE) else ():
                if not name.startswith("_"):
                    member = getattr(found, name)
                    listing[f"{path}.{name}"] = parameters(member) if callable(member) else None
    return listing


def flags():
    from qiskit_qudit_routing.cli.arguments import build_parsers

    return {
        f"{command} {flag}": list(action.choices or ())
        for command, parser in build_parsers()[1].items()
        for action in parser._actions
        for flag in action.option_strings
    }


def plugins():
    return sorted(
        f"{point.group} {point.name}"
        for stage in ("init", "layout", "routing")
        for point in entry_points(group=f"qiskit.transpiler.{stage}")
        if point.value.startswith(PACKAGE)
    )


if __name__ == "__main__":
    sections = {"names": public_names(Path(sys.argv[1])), "flags": flags()}
    sections["plugins"] = dict.fromkeys(plugins())
    blocks = [
        f'"{section}": {{\n'
        + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in entries.items())
        + "\n}"
        for section, entries in sections.items()
    ]
    print("{\n" + ",\n".join(blocks) + "\n}")
