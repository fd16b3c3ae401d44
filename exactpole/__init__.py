"""Exact pole placement: every real feedback gain, the smallest one, or a proof that there is none.

The names in `__all__` are the public interface. Each is imported when it is first used, so importing is instant.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from exactpole.errors import ExactPoleError, Infeasible, InputError, NotFinite, OnBoundary, Undecided
from exactpole.moved import MovedModules

if TYPE_CHECKING:
    from exactpole import marx, plots, realisation
    from exactpole.ideal import Ideal
    from exactpole.interop.numbers.algebraic import Algebraic
    from exactpole.placement import place, place_all, place_min_norm
    from exactpole.problem import Problem
    from exactpole.reading import read_problem
    from exactpole.real_set import RealSet
    from exactpole.regions import Disc, HalfPlane, RealInterval, Sector
    from exactpole.regulators import regulator
    from exactpole.results import Design, Estimate, Solutions
    from exactpole.results.representation import UnivariateRepresentation
    from exactpole.state import place_descriptor, place_observer, place_periodic, place_robust
    from exactpole.working_gains import gain_set, stable_set

__version__ = "0.1.0"

sys.meta_path.append(MovedModules())

__all__ = [
    "Algebraic", "Design", "Disc", "Estimate", "ExactPoleError", "HalfPlane", "Ideal", "Infeasible", "InputError",
    "NotFinite", "OnBoundary", "Problem", "RealInterval", "RealSet", "Sector", "Solutions", "Undecided",
    "UnivariateRepresentation", "gain_set", "marx", "place", "place_all", "place_descriptor", "place_min_norm",
    "place_observer", "place_periodic", "place_robust", "plots", "read_problem", "realisation", "regulator",
    "stable_set",
]  # fmt: skip

_HOMES = {
    "ideal": ("Ideal",),
    "interop.numbers.algebraic": ("Algebraic",),
    "placement": ("place", "place_all", "place_min_norm"),
    "problem": ("Problem",),
    "reading": ("read_problem",),
    "real_set": ("RealSet",),
    "working_gains": ("gain_set", "stable_set"),
    "regions": ("Disc", "HalfPlane", "RealInterval", "Sector"),
    "regulators": ("regulator",),
    "results": ("Design", "Estimate", "Solutions"),
    "results.representation": ("UnivariateRepresentation",),
    "state": ("place_descriptor", "place_observer", "place_periodic", "place_robust"),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'exactpole' has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names), None)
    value = getattr(import_module(f"exactpole.{home}"), name) if home else import_module(f"exactpole.{name}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
