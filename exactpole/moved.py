"""Where the modules are now that the pickles of earlier releases name. Add a line when such a module moves.

`pickle.load` imports a module by its stored name, which first imports exactpole, and then finds it in `sys.modules`.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_MIGRATED = "results.migrations"
MOVED = {
    "algebra.brackets": "algebra.numbers.brackets",
    "algebra.homotopy.points": "algebra.homotopy.isolated_points",
    "algebra.parametrisation": "algebra.numbers.parametrisation",
    "algebra.points": "algebra.numbers.points",
    "algebra.reals": "algebra.numbers.reals",
    "feedback.analysis.loop": "analysis.loop",
    "feedback.analysis.parts": "analysis.pole_parts",
    "feedback.analysis.pole_parts": "analysis.pole_parts",
    "feedback.analysis.spectrum": "analysis.spectrum",
    "feedback.marx.waveforms": "methods.marx.waveforms",
    "feedback.state.brunovsky": "methods.state.brunovsky",
    "ideal": "api.ideal",
    "interop.algebraic": "fields.algebraic",
    "interop.arguments.plants": _MIGRATED,
    "interop.extras": "extras",
    "interop.numbers.algebraic": "fields.algebraic",
    "interop.numbers.scalars": "fields.scalars",
    "interop.scalars": "fields.scalars",
    "interop.system_objects": _MIGRATED,
    "interop.text.tokens": "text.tokens",
    "marx.design": "marx.marx_design",
    "problem": "api.problem",
    "real_set": "api.real_set",
    "regions": "api.regions",
    "results.formulas": _MIGRATED,
    "results.law_design": _MIGRATED,
    "results.symbolic_design": _MIGRATED,
    "results.variants": _MIGRATED,
}


class _Moved(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # whatever inspects every module must not import them all
            raise AttributeError(name)
        return getattr(import_module(f"exactpole.{MOVED[self.__name__.removeprefix('exactpole.')]}"), name)


def leave_addresses() -> None:
    for name in MOVED:
        sys.modules[f"exactpole.{name}"] = _Moved(f"exactpole.{name}")
        # If a pickle names this module first, its folders are imported on the way to it, even those that are gone.
        while name.startswith(("feedback.", "interop.")):
            name = name.rpartition(".")[0]
            sys.modules[f"exactpole.{name}"] = ModuleType(f"exactpole.{name}")
