"""Exact pole placement: every real feedback gain, the smallest one, or a proof that there is none.

The names in `__all__` are the public interface. Each is imported when it is first used, so importing is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from exactpole.errors import ExactPoleError, Infeasible, InputError, NotFinite, OnBoundary, Undecided
from exactpole.moved import leave_addresses

if TYPE_CHECKING:
    from exactpole import marx, plots, realisation
    from exactpole.api.ideal import Ideal
    from exactpole.api.placement import place, place_all, place_min_norm
    from exactpole.api.problem import Problem
    from exactpole.api.problem_files import read_problem
    from exactpole.api.real_set import RealSet
    from exactpole.api.regions import Disc, HalfPlane, RealInterval, Sector
    from exactpole.api.regulators import regulator
    from exactpole.api.sets import gain_set, stable_set
    from exactpole.api.state_feedback import place_descriptor, place_observer, place_periodic, place_robust
    from exactpole.api.system import System
    from exactpole.fields.algebraic import Algebraic
    from exactpole.results import Design, Estimate, Solutions
    from exactpole.results.representation import UnivariateRepresentation

__version__ = "0.1.0"

leave_addresses()

__all__ = [
    "Algebraic", "Design", "Disc", "Estimate", "ExactPoleError", "HalfPlane", "Ideal", "Infeasible", "InputError",
    "NotFinite", "OnBoundary", "Problem", "RealInterval", "RealSet", "Sector", "Solutions", "System",
    "Undecided", "UnivariateRepresentation", "gain_set", "marx", "place", "place_all", "place_descriptor",
    "place_min_norm", "place_observer", "place_periodic", "place_robust", "plots", "read_problem", "realisation",
    "regulator", "stable_set",
]  # fmt: skip

_HOMES = {
    "api.ideal": ("Ideal",),
    "api.placement": ("place", "place_all", "place_min_norm"),
    "api.problem": ("Problem",),
    "api.problem_files": ("read_problem",),
    "api.real_set": ("RealSet",),
    "api.regions": ("Disc", "HalfPlane", "RealInterval", "Sector"),
    "api.regulators": ("regulator",),
    "api.sets": ("gain_set", "stable_set"),
    "api.state_feedback": ("place_descriptor", "place_observer", "place_periodic", "place_robust"),
    "api.system": ("System",),
    "fields.algebraic": ("Algebraic",),
    "results": ("Design", "Estimate", "Solutions"),
    "results.representation": ("UnivariateRepresentation",),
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
