"""Every example in the manual, in the docstrings and in examples/ runs, and prints what it says it does.

A page runs from top to bottom in one namespace. `pycon` blocks are doctests, `python` blocks are scripts, and in
`console` blocks the commands after `$` are run. A block after the line `<!-- slow -->` is left to the slow tests, and
so is a script with the comment `# slow` in its first lines.
"""

import doctest
import importlib
import inspect
import os
import pkgutil
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot
import pytest

import exactpole as ep
from exactpole import limits

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
BLOCK = re.compile(r"^(<!-- slow -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    language: str
    code: str
    line: int
    slow: bool


def examples_in(page):
    text = page.read_text(encoding="utf-8")
    found = (Block(m[2], m[3], text.count("\n", 0, m.start(3)), bool(m[1])) for m in BLOCK.finditer(text))
    return [block for block in found if block.language in ("pycon", "python", "console")]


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
def elsewhere(tmp_path, monkeypatch):
    """A folder that holds a copy of examples/, so that nothing is written into the project."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    monkeypatch.setattr(matplotlib.pyplot, "show", lambda: None)
    yield
    matplotlib.pyplot.close("all")


def run_doctest(test):
    report = []
    failed, _ = doctest.DocTestRunner(optionflags=FLAGS).run(test, out=report.append, clear_globs=False)
    assert not failed, "".join(report)


def run_console(block):
    for command, expected in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block.code, re.MULTILINE):
        if not re.search(r"(^|\| |-m )exactpole |^cat |^python examples/", command):
            continue
        if not shutil.which("sh"):
            pytest.skip("the commands of the manual need a POSIX shell")
        python = shlex.quote(sys.executable)
        script = f'python() {{ {python} "$@"; }}; exactpole() {{ {python} -m exactpole "$@"; }}; {command}'
        environment = os.environ | {"PYTHONUTF8": "1"}
        done = subprocess.run(["sh", "-c", script], capture_output=True, encoding="utf-8", env=environment)
        printed = done.stderr + done.stdout
        if expected.strip():
            assert doctest.OutputChecker().check_output(expected, printed, FLAGS), f"$ {command}\n{printed}"
        else:
            assert done.returncode == 0, f"$ {command}\n{printed}"


@pytest.mark.parametrize(("page", "blocks"), list(page_runs()))
def test_the_examples_of_a_page(page, blocks, elsewhere):
    namespace = {"__name__": "__main__"}
    for block in blocks:
        if block.language == "pycon":
            test = doctest.DocTestParser().get_doctest(block.code, namespace, name(page), str(page), block.line)
            run_doctest(test)
            namespace = test.globs
        elif block.language == "python":
            exec(compile("\n" * block.line + block.code, str(page), "exec"), namespace)
        else:
            run_console(block)


def script_runs():
    for script in sorted((ROOT / "examples").glob("*.py")):
        slow = any(line.startswith("# slow") for line in script.read_text(encoding="utf-8").splitlines()[:10])
        yield pytest.param(script, id=script.name, marks=[pytest.mark.slow] * slow)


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
    assert "problem.py" in named
    assert sorted(found for found in named if not any(file.endswith(f"/{found}") for file in files)) == []
