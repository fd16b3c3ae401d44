"""Pictures of designs. They need matplotlib: in a clone, ``pip install ".[plot]"``.

Each function draws on the axes `ax`, or on a new figure, and returns the axes. `bode` and `step` take two. Pictures are
drawn in floats and prove nothing.
"""

from exactpole.plots.generators import marx_profiles, marx_pseudospectrum, marx_voltages
from exactpole.plots.open_loops import bode, nyquist, root_locus
from exactpole.plots.pole_maps import poles
from exactpole.plots.responses import singular_values
from exactpole.plots.sets import gain_set
from exactpole.plots.steps import step

__all__ = [
    "bode",
    "gain_set",
    "marx_profiles",
    "marx_pseudospectrum",
    "marx_voltages",
    "nyquist",
    "poles",
    "root_locus",
    "singular_values",
    "step",
]
