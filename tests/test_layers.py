"""Imports point down the layers and form no cycle. Those inside functions and those for types alone count too."""

import ast
import subprocess
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "exactpole"
LAYERS = [
    {"checker", "deferred", "errors", "extras", "keys", "limits", "moved"},
    {"runtime"},
    {"algebra"},
    {"real"},
    {"text"},
    {"fields"},
    {"model"},
    {"analysis"},
    {"reductions"},
    {"methods", "evidence", "codegen"},
    {"convert"},
    {"files"},
    {"results"},
    {"__init__", "api", "marx", "measures", "plots", "realisation"},
    {"cli", "__main__"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
FILES = sorted(PACKAGE.rglob("*.py"))
SOURCES = {path.relative_to(PACKAGE).with_suffix("").parts: path.read_text("utf-8") for path in FILES}


def imported(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level:
            assert node.level == 1, "only the checker imports relatively, within itself"
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def offences(part, source):
    for name in imported(source):
        top, *rest = name.split(".")
        upwards = top == "exactpole" and RANK.get(rest[0] if rest else "__init__", RANK["__init__"]) > RANK[part]
        if upwards or (top == "sympy" and part != "deferred" and RANK[part] < RANK["text"]):
            yield name


def cycle(sources):
    """A cycle among the files and folders that lie side by side in one folder, or None."""
    graph = defaultdict(set)
    for module, source in sources.items():
        for top, *rest in (name.split(".") for name in imported(source)):
            if top == "exactpole":
                readings = [tuple(rest), (*rest, "__init__"), tuple(rest[:-1]), (*rest[:-1], "__init__")]
                target = next(reading for reading in readings if reading in sources)
                depth = next((k + 1 for k, (a, b) in enumerate(zip(module, target, strict=False)) if a != b), None)
                graph["/".join(module[:depth])].add("/".join(target[:depth]))
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_imports_point_down():
    found = {module: names for module, source in SOURCES.items() if (names := list(offences(module[0], source)))}
    assert len(FILES) > 50
    assert not found


def test_no_files_or_folders_import_each_other():
    assert cycle(SOURCES) is None


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("runtime/sessions", "def f():\n    from exactpole.runtime import pool"),
        ("algebra/basics/smith", "from exactpole.algebra.numbers.cauchy import index"),
        ("model/regions", "if TYPE_CHECKING:\n    import exactpole.analysis.hinf"),
    ],
)
def test_a_cycle_is_noticed(module, line):
    assert cycle(SOURCES | {tuple(module.split("/")): line})


@pytest.mark.parametrize(
    "line", ["import sympy", "from exactpole import methods", "def f():\n    from exactpole.real.sets import Set"]
)
def test_an_upward_import_is_noticed(line):
    assert list(offences("algebra", line))


def test_a_whole_call_loads_no_extra():
    script = (
        "import sys, sympy, exactpole as ep; ep.place_min_norm('0 1; 0 0', sympy.eye(2), [-1, -2]).K; "
        "print(*{'scipy', 'control', 'matplotlib', 'dask', 'distributed', 'sympy.physics'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b""
