"""Marx generators: every set of capacitors that moves all the stored energy to the load.

`designs` lists them, `table` prints them and `choose` picks one. `Circuit` analyses a design, or any other capacitors.

References
----------
S. Galeani, D. Henrion, A. Jacquemard and L. Zaccarian, "Design of Marx generators as a structured eigenvalue
assignment", Automatica 50 (2014), 2709-2717.
"""

from exactpole.marx.circuit import Circuit
from exactpole.marx.every_design import designs
from exactpole.marx.marx_design import Design
from exactpole.marx.selection import choose, ratios, table

__all__ = ["Circuit", "Design", "choose", "designs", "ratios", "table"]
