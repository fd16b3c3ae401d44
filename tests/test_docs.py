"""Every example in the manual, in the docstrings and in examples/ runs, and prints what it says it does."""

import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
import sys
from pathlib import Path

import pytest
from manual import BLOCK, beside_examples, examples_in, is_slow, pages, run_doctest, run_page

import exactpole as ep
from exactpole import limits
from exactpole.keys import KEYS

ROOT = Path(__file__).parent.parent
PAGES = pages(ROOT)


def name(path):
    return path.relative_to(ROOT).as_posix()


def page_runs():
    for page in PAGES:
        blocks = examples_in(page)
        if quick := [block for block in blocks if not block.slow]:
            yield pytest.param(page, quick, id=name(page))
        if quick != blocks:
            yield pytest.param(page, blocks, id=f"{name(page)}, whole", marks=pytest.mark.slow)


@pytest.fixture
def elsewhere(tmp_path):
    with beside_examples(ROOT, tmp_path):
        yield


@pytest.mark.parametrize(("page", "blocks"), list(page_runs()))
def test_the_examples_of_a_page(page, blocks, elsewhere):
    run_page(page, blocks)


def script_runs():
    for script in sorted((ROOT / "examples").glob("*.py")):
        yield pytest.param(script, id=script.name, marks=[pytest.mark.slow] * is_slow(script))


@pytest.mark.parametrize("script", list(script_runs()))
def test_an_example_script_runs_and_prints(script, elsewhere, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out.strip()


def modules_with_examples():
    for module in pkgutil.walk_packages(ep.__path__, "exactpole."):
        source = module.module_finder.find_spec(module.name).origin
        if ">>> " in Path(source).read_text(encoding="utf-8"):
            yield module.name


@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_the_examples_in_docstrings(module, elsewhere):
    for test in doctest.DocTestFinder().find(importlib.import_module(module), extraglobs={"ep": ep}):
        run_doctest(test)


def public_names():
    """Each public name as the reference must write it: `place`, `marx.designs`, `Design.K`."""
    for prefix in ("", "marx.", "plots.", "realisation."):
        module = importlib.import_module(f"exactpole.{prefix}".rstrip("."))
        for exported in module.__all__:
            yield prefix + exported
            value = getattr(module, exported)
            if isinstance(value, type):
                ours = [base for base in value.__mro__ if base.__module__.startswith("exactpole")]
                members = {key for base in ours for key in (*vars(base), *getattr(base, "__annotations__", ()))}
                foreign = {key for base in value.__mro__ if base not in ours for key in vars(base)}
                if exported != "Algebraic":  # its other members are what SymPy asks of a number
                    yield from (f"{prefix}{exported}.{key}" for key in members - foreign if key[0] != "_")


def test_the_reference_names_every_public_name():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    written = set(re.findall(r"`(?:ep\.)?([\w.]+)", text))
    for section in text.split("\n#"):
        if owner := re.match(r"#* `([\w.]+)", section):
            listed = ", ".join(re.findall(r"^- `([\w, ]+)`", section, re.MULTILINE))
            written |= {f"{owner[1]}.{member}" for member in listed.split(", ")}
    assert sorted(set(public_names()) - written) == []


WRITER = runpy.run_path(str(ROOT / "docs" / "write_reference.py"))


def test_the_reference_is_current():
    assert WRITER["PAGE"].read_text(encoding="utf-8") == WRITER["reference"](), "Run python docs/write_reference.py"


def test_every_public_function_has_its_sections():
    public = [getattr(module, name) for module in WRITER["MODULES"].values() for name in module.__all__]
    wanted = {"Parameters", "Returns", "Raises", "Examples"}
    missing = {f.__name__: wanted - WRITER["sections"](f)[1].keys() for f in public if inspect.isfunction(f)}
    assert "place" in missing
    assert {name: titles for name, titles in missing.items() if titles} == {}


def test_the_limits_in_the_manual_are_those_in_force():
    text = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    for value in (limits.NESTING, limits.STATES, limits.DIGITS, limits.EXPONENT, limits.OPERATIONS):
        assert f"| {value:,} |" in text
    assert f"| {limits.FILE_BYTES // 2**20} MiB |" in text


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files_and_headings(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)(?:#([\w-]+))?\)", re.sub(r"`[^`\n]*`", "", prose)):
        target = page.parent / path if path else page
        assert target.exists(), f"{name(page)} links to {path}"
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_files_that_the_manual_names_exist():
    files = [path.as_posix() for folder in ("exactpole", "tests", "benchmarks") for path in (ROOT / folder).rglob("*")]
    files += [path.as_posix() for folder in ("docs", "examples") for path in (ROOT / folder).rglob("*")]
    named = {found for page in PAGES for found in re.findall(r"`([\w/]+\.pyi?)`", page.read_text(encoding="utf-8"))}
    assert "keys.py" in named
    assert sorted(found for found in named if not any(file.endswith(f"/{found}") for file in files)) == []


def test_the_index_lists_every_page():
    index = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [name(page) for page in PAGES[1:] if f"]({name(page)})" not in index] == []


def test_the_table_of_problem_files_has_every_key():
    section = (ROOT / "docs" / "input.md").read_text(encoding="utf-8").split("## Problem files")[1]
    first_column = " ".join(re.findall(r"^\| ([^|]*) \|", section, re.MULTILINE))
    assert [key for key in KEYS if f"`{key}`" not in first_column] == []
