"""Pictures of designs. They need matplotlib: in a clone, ``pip install ".[plot]"``.

Each function draws on the axes `ax`, or on a new figure, and returns the axes. Pictures are drawn in floats and prove
nothing.
"""

from exactpole.plots.generators import marx_profiles, marx_pseudospectrum, marx_voltages
from exactpole.plots.pole_maps import poles
from exactpole.plots.responses import singular_values, step
from exactpole.plots.sets import gain_set

__all__ = ["gain_set", "marx_profiles", "marx_pseudospectrum", "marx_voltages", "poles", "singular_values", "step"]
