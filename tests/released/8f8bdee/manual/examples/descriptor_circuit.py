"""A circuit with an algebraic constraint: a source drives a resistor, an inductor and a capacitor in series."""

import exactpole as ep

# The states are the current and the voltages over the inductor, the capacitor and the resistor. L = 2, C = 1/2, R = 3.
E = "2 0 0 0; 0 0 1/2 0; 0 0 0 0; 0 0 0 0"
A = "0 1 0 0; 1 0 0 0; -3 0 0 1; 0 1 1 1"
B = [0, 0, 0, -1]

# E has rank 2, so proportional feedback places two poles. The other two stay at infinity.
design = ep.place_descriptor(E, A, B, ["-2+1j", "-2-1j"], weight=0.5)
print(design)
print("Finite poles:", design.poles, " Index:", design.index)

try:
    ep.place_descriptor(E, A, B, [-1, -2, -3])
except ep.Infeasible as error:
    print(error)

design = ep.place_descriptor(E, A, B, [-1, -2, -3], derivative=True, weight=0.5, search="float")
K, Kd = design.to_numpy()
print("With derivative feedback:", design.poles, f"K = {K.round(3)}", f"Kd = {Kd.round(3)}", sep="\n  ")
