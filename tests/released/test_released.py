"""Programs and stored files of every release keep working. Each folder here was written by its release, once."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import snapshot

import exactpole as ep

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/signatures.json"))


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
    if isinstance(old, list):
        return isinstance(new, list) and len(old) == len(new) and all(map(within, old, new))
    return old == new


def accepts(old, new):
    """Whether every call that fitted the parameters `old` means the same with `new`."""
    if old is None or new is None:
        return old == new
    positional = [parameter for parameter in old if parameter[1] != "KEYWORD_ONLY"]
    known = {name for name, _, _ in old}
    now = {name: (kind, default) for name, kind, default in new}
    return (
        [name for name, _, _ in new[: len(positional)]] == [name for name, _, _ in positional]
        # A parameter that was required may gain a default: no call that worked can tell.
        and all(name in now and now[name][0] == kind and default in (None, now[name][1]) for name, kind, default in old)
        and all(default is not None or kind.startswith("VAR") for name, kind, default in new if name not in known)
    )


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_no_public_name_argument_or_flag_is_removed_or_changed(release):
    then, now = json.loads((release / "signatures.json").read_text(encoding="utf-8")), snapshot.signatures()
    assert "exactpole.place" in then
    assert [name for name, old in then.items() if name not in now or not accepts(old, now[name])] == []


@pytest.mark.parametrize(
    ("later", "allowed"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, *, d=0, c=2: 0, True),
        (lambda a, b=1, *, c=2, d: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=3: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda x, b=1, *, c=2: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
    ],
)
def test_only_optional_additions_pass_as_the_same_signature(later, allowed):
    assert accepts(snapshot.parameters(lambda a, b=1, *, c=2: 0), snapshot.parameters(later)) == allowed


@pytest.mark.parametrize(("release", "name", "description"), stored("pickles.json"))
def test_a_stored_result_opens_whole_in_a_fresh_process(release, name, description):
    command = [sys.executable, snapshot.__file__, release / "pickles" / f"{name}.pickle"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert within(description, json.loads(done.stdout)), done.stdout


@pytest.mark.parametrize(("release", "name", "arguments"), stored("problems.json"))
def test_a_problem_file_means_the_same(release, name, arguments):
    assert repr(ep.read_problem(release / "problems" / name)) == arguments


@pytest.mark.parametrize(("release", "command", "answer"), stored("reports.json"))
def test_a_json_report_keeps_its_keys_and_values(release, command, answer):
    arguments = [sys.executable, "-m", "exactpole", *command.split(), "--json"]
    done = subprocess.run(arguments, cwd=release / "problems", capture_output=True)
    assert within(answer, {"status": done.returncode, "report": json.loads(done.stdout)}), done.stdout


@pytest.mark.parametrize("file", sorted(Path(__file__).parent.glob("*/proofs/*")), ids=lambda path: path.stem)
def test_a_saved_proof_is_still_confirmed(file):
    done = subprocess.run([sys.executable, "-m", "exactpole", "check", file], capture_output=True)
    assert done.returncode == 0, done.stdout
