"""A program that follows the manual of a release keeps working: its examples, as released, run against today's code.

The quick tests leave out what today's manual has unchanged, since that runs anyway. The slow ones run everything.
"""

import doctest
import re
import runpy
import sys
from pathlib import Path

import pytest
from manual import Block, beside_examples, examples_in, is_slow, pages, run_page

ROOT = Path(__file__).parents[2]
MANUALS = sorted(Path(__file__).parent.glob("*/manual"))
TODAY = {block.code for page in pages(ROOT) for block in examples_in(page) if not block.slow}
FILE = r"[\w/-]+\.(?:json|toml|m|mat|csv|xlsx|txt|py|pickle)\b"


@pytest.fixture(autouse=True)
def without_later_lines(monkeypatch):
    """Summaries and reports have gained the loop's measures, which the released pages do not show."""
    check, later = (
        doctest.OutputChecker.check_output,
        re.compile(r'^  (Loop margins: .*|Step: .*|"measures": {[^}]*},)\n', re.M),
    )
    monkeypatch.setattr(
        doctest.OutputChecker,
        "check_output",
        lambda self, want, got, flags: check(self, want, later.sub("", got), flags),
    )


def is_unchanged(manual, file):
    old, new = manual / file, ROOT / file
    return not old.exists() or (new.exists() and old.read_bytes() == new.read_bytes())


def provides(block):
    """The names that a block may bind, and the files that it may write."""
    statements = re.findall(r"^(?:[>.]{3} )?\s*(?:(.*?) = |(?:.*import|def|class|for|with) (.*))", block.code, re.M)
    names = re.findall(r"\w+", " ".join(target + rest for target, rest in statements))
    return {*names, *(file for file in re.findall(FILE, block.code) if not file.startswith("examples/"))}


def with_prerequisites(wanted, blocks):
    """The wanted blocks, and the earlier ones whose names or files they use."""
    kept, used = [], set()
    for block in reversed(blocks):
        if block in wanted or provides(block) & used:
            kept.insert(0, block)
            used |= {*re.findall(r"\w+", block.code), *re.findall(FILE, block.code)}
    return kept


def page_runs():
    for manual in MANUALS:
        for page in pages(manual):
            blocks, name = examples_in(page), f"{manual.parent.name}: {page.name}"
            quick = [block for block in blocks if not block.slow]
            changed = [
                block
                for block in quick
                if block.code not in TODAY or not all(is_unchanged(manual, f) for f in re.findall(FILE, block.code))
            ]
            if changed:
                yield pytest.param(manual, page, with_prerequisites(changed, quick), id=name)
            yield pytest.param(manual, page, blocks, id=f"{name}, whole", marks=pytest.mark.slow)


@pytest.mark.parametrize(("manual", "page", "blocks"), list(page_runs()))
def test_the_examples_of_a_released_page(manual, page, blocks, tmp_path):
    with beside_examples(manual, tmp_path):
        run_page(page, blocks)


def script_runs():
    for manual in MANUALS:
        for script in sorted((manual / "examples").glob("*.py")):
            slow = is_slow(script) or is_unchanged(manual, script.relative_to(manual))
            name = f"{manual.parent.name}: {script.name}"
            yield pytest.param(manual, script, id=name, marks=[pytest.mark.slow] * slow)


@pytest.mark.parametrize(("manual", "script"), list(script_runs()))
def test_a_released_script_runs_and_prints(manual, script, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script)])
    with beside_examples(manual, tmp_path):
        runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out.strip()


def test_a_changed_example_runs_after_those_that_it_needs():
    codes = [">>> import numpy as np", ">>> a, b = 1, 2", ">>> c = 3", '>>> save("k.json")', ">>> d = np.eye(b)"]
    codes += ["$ cat k.json", ">>> d"]
    blocks = [Block("pycon", code, line, False) for line, code in enumerate(codes)]
    assert [block.line for block in with_prerequisites(blocks[5:], blocks)] == [0, 1, 3, 4, 5, 6]
