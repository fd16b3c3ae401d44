"""The examples of a manual, and how they run.

A page runs from top to bottom in one namespace. `pycon` blocks are doctests, `python` blocks are scripts, and in
`console` blocks the commands after `$` are run. A block after the line `<!-- slow -->` is left to the slow tests, and
so is a script with the comment `# slow` in its first lines.
"""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import chdir, contextmanager
from typing import NamedTuple
from unittest import mock

import matplotlib.pyplot
import pytest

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


def pages(root):
    return [root / "README.md", *sorted((root / "docs").rglob("*.md"))]


def is_slow(script):
    return any(line.startswith("# slow") for line in script.read_text(encoding="utf-8").splitlines()[:10])


@contextmanager
def beside_examples(root, folder):
    """Work in `folder`, with a copy of the manual's examples/, so that nothing is written into the project."""
    shutil.copytree(root / "examples", folder / "examples")
    matplotlib.use("agg")
    with chdir(folder), mock.patch.object(matplotlib.pyplot, "show"):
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


def run_page(page, blocks):
    namespace = {"__name__": "__main__"}
    for block in blocks:
        if block.language == "pycon":
            test = doctest.DocTestParser().get_doctest(block.code, namespace, page.name, str(page), block.line)
            run_doctest(test)
            namespace = test.globs
        elif block.language == "python":
            exec(compile("\n" * block.line + block.code, str(page), "exec"), namespace)
        else:
            run_console(block)
