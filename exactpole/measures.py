"""Each measure as a SymPy symbol, for requests such as ``subject_to=[ep.measures.phase_margin >= 60]``.

Text may use the same names. `Design.measure` gives their values.
"""

from sympy import symbols

decay, damping, gain, tolerance = symbols("decay damping gain tolerance")
gain_margin, gain_margin_down = symbols("gain_margin gain_margin_down")
phase_margin, delay_margin = symbols("phase_margin delay_margin")
sensitivity, complementary_sensitivity, hinf, h2 = symbols("sensitivity complementary_sensitivity hinf h2")
overshoot, undershoot, rise_time, settling_time = symbols("overshoot undershoot rise_time settling_time")

del symbols
