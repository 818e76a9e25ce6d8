"""The Python in the docs of each release still runs. Never rewrite a sample.

A block that two releases share, but for what it prints, stands once. The tutorial's are joined.
"""

import re
from pathlib import Path

import pytest


def stored_blocks():
    for file in sorted((Path(__file__).parent / "stored").glob("docs_*.txt")):
        _, *parts = re.split(r"^# --- (.*)\n", file.read_text(encoding="utf-8"), flags=re.M)
        assert parts, file
        for place, code in zip(parts[::2], parts[1::2], strict=True):
            yield pytest.param(code, id=f"{file.stem}: {place}")


@pytest.mark.parametrize("code", [*stored_blocks()])
def test_the_code_in_an_earlier_release_runs(code, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    exec(compile(code, "<stored block>", "exec"), {})
