"""What any release stored still opens. Each folder here was written by its release, once."""

import json
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import description
import pytest

import exactpole as ep

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/pickles.json"))
PROOFS = sorted(Path(__file__).parent.glob("*/proofs/*"))
# These classes had no public name.
KINDS_OF_DESIGN = ["LawDesign", "ObserverDesign", "DescriptorDesign", "PeriodicDesign", "SymbolicDesign"]


def stored(name):
    return [
        pytest.param(folder, key, value, id=f"{folder.name}: {key}")
        for folder in RELEASES
        for key, value in json.loads((folder / name).read_text(encoding="utf-8")).items()
    ]


def within(old, new):
    """Whether `new` says all that `old` does. It may have more keys and more notes, at any depth."""
    if isinstance(old, dict):
        if not isinstance(new, dict) or not set(old) <= set(new):
            return False
        return all(set(x) <= set(new[key]) if key == "notes" else within(x, new[key]) for key, x in old.items())
    if isinstance(old, str) and old.startswith("<bound method"):  # it prints its owner, which is free to change
        return new.startswith(old.partition(" of ")[0])
    if old in KINDS_OF_DESIGN:
        return new == "Design"
    if isinstance(old, list):
        return isinstance(new, list) and len(old) == len(new) and all(map(within, old, new))
    if isinstance(new, str):  # a summary within a text has gained the loop's measures
        new = re.sub(r"\n  (Loop margins|Step): .*", "", new)
        old = old.replace("a gap of 1.0e+2%", "a gap of 100%") if isinstance(old, str) else old
    return old == new


@pytest.mark.parametrize(("release", "name", "described"), stored("pickles.json"))
def test_a_stored_result_opens_whole_in_a_fresh_process(release, name, described):
    asked = [question for question in description.QUESTIONS if f'"{question}":' in json.dumps(described)]
    command = [sys.executable, description.__file__, release / "pickles" / f"{name}.pickle", *asked]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    if name == "problem" and "poles of its design" in described:
        # It gives one pole, at -1, and leaves two to `place`, whose choice is no part of what was stored.
        for own in (described := dict(described), found):
            a, b, c, d = map(Fraction, own.pop("poles of its design"))
            assert a == 1 and a - b + c - d == 0
    assert within(described, found), done.stdout


@pytest.mark.parametrize(("release", "name", "arguments"), stored("problems.json"))
def test_a_problem_file_means_the_same(release, name, arguments):
    def untyped(text):  # NumPy names the type of a number only from version 2 on
        return re.sub(r"np\.complex128(?=\()", "", text)

    assert untyped(repr(ep.read_problem(release / "problems" / name))) == untyped(arguments)


@pytest.mark.parametrize(("release", "command", "answer"), stored("reports.json"))
def test_a_json_report_keeps_its_keys_and_values(release, command, answer):
    arguments = [sys.executable, "-m", "exactpole", *command.split(), "--json"]
    done = subprocess.run(arguments, cwd=release / "problems", capture_output=True)
    assert within(answer, {"status": done.returncode, "report": json.loads(done.stdout)}), done.stdout


@pytest.mark.parametrize("file", PROOFS, ids=lambda p: f"{p.parts[-3]}: {p.stem}")
def test_a_saved_proof_is_still_confirmed(file):
    done = subprocess.run([sys.executable, "-m", "exactpole", "check", file], capture_output=True)
    assert done.returncode == 0, done.stdout
