"""The progress bar shows where a person is watching, and only after a delay."""

import io
import sys
from types import SimpleNamespace

import pytest
import runtime_chores as chores

import exactpole as ep
from exactpole import runtime
from exactpole.runtime import display


def drawn(monkeypatch, terminal, delay=0.0, **options):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(display, "DELAY_SECONDS", delay)
    runtime.run(chores.staged, 0.25, **options)
    return stream.getvalue()


@pytest.mark.parametrize("timeout", [None, 60])
def test_a_terminal_shows_the_stage_and_is_wiped(monkeypatch, timeout):
    text = drawn(monkeypatch, terminal=True, timeout=timeout)
    assert "outer: inner" in text and "1/2" in text
    assert "\n" not in text and not text.split("\r")[-2].strip()


def test_nothing_in_a_pipe_before_the_delay_or_when_switched_off(monkeypatch):
    assert drawn(monkeypatch, terminal=False, progress=True) == ""
    assert drawn(monkeypatch, terminal=True, delay=60) == ""
    assert drawn(monkeypatch, terminal=True, progress=False) == ""


def test_a_notebook_shows_it_though_it_is_no_terminal(monkeypatch):
    import tqdm.auto  # noqa: F401

    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    assert "outer: inner" in drawn(monkeypatch, terminal=False)


@pytest.mark.parametrize("use", ["notes", "to_numpy", "margins", "closed_loop", "__repr__"])
def test_each_use_of_a_design_has_a_bar(monkeypatch, use):
    design, shown = ep.place([[0, 1], [2, 3]], [0, 1], [-1.1, -2.3]), []
    monkeypatch.setattr(display.Bar, "show", lambda _, position: shown.append(position.name))
    monkeypatch.setattr(ep.Design, "_solved", property(lambda _: runtime.checkpoint() or bytes(2**60)))
    with pytest.raises(ep.Undecided, match="memory"):
        getattr(design, use)()
    assert shown == [use.strip("_")]
