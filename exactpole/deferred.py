"""SymPy and NumPy, imported when they are first used: each takes longer to load than a small problem takes to solve.

A lazy module of `importlib` would not do: it enters `sys.modules`, where every `is_instance` would load it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["numpy", "sympy"]


class _Deferred:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        self.__dict__[name] = value = getattr(import_module(self._module), name)
        return value


if TYPE_CHECKING:
    import numpy
    import sympy
else:
    numpy, sympy = _Deferred("numpy"), _Deferred("sympy")
