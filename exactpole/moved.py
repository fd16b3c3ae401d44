"""Where the modules are now that the pickles of earlier releases name. Add a line when such a module moves."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "exactpole.algebra.brackets": "exactpole.algebra.numbers.brackets",
    "exactpole.algebra.homotopy.points": "exactpole.algebra.homotopy.isolated_points",
    "exactpole.algebra.parametrisation": "exactpole.algebra.numbers.parametrisation",
    "exactpole.algebra.points": "exactpole.algebra.numbers.points",
    "exactpole.algebra.reals": "exactpole.algebra.numbers.reals",
    "exactpole.feedback.analysis.parts": "exactpole.feedback.analysis.pole_parts",
    "exactpole.interop.algebraic": "exactpole.interop.numbers.algebraic",
    "exactpole.interop.scalars": "exactpole.interop.numbers.scalars",
    "exactpole.marx.design": "exactpole.marx.marx_design",
    "exactpole.results.formulas": "exactpole.results.symbolic_design",
}


class MovedModules:
    """A finder for `sys.meta_path`: `pickle.load` imports a module by its stored name, and gets the one in `MOVED`."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """The default empty module will do, since `exec_module` replaces it."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
