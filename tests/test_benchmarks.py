"""The benchmarks use the package's inner names, and are not run by the tests. So a move could break them unseen."""

import ast
from importlib import import_module
from pathlib import Path

import pytest


@pytest.mark.parametrize("script", sorted(Path(__file__).parents[1].glob("benchmarks/*.py")), ids=lambda p: p.name)
def test_what_a_benchmark_imports_exists(script):
    for node in ast.walk(ast.parse(script.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("exactpole"):
            module = import_module(node.module)
            for name in (alias.name for alias in node.names):
                assert hasattr(module, name) or import_module(f"{node.module}.{name}")
