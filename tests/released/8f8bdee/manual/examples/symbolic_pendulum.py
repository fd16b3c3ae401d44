"""A pendulum on a cart, with five parameters: the gain as a formula, and then for one rig."""

import sympy as sp

import exactpole as ep

# The masses of the cart and the bob, the rod's length, the cart's friction, gravity; and the bandwidth asked for.
M, m, l, b, g, w = sp.symbols("M m l b g w", positive=True)

# The states are the cart's position and speed, and the rod's angle from upright and its rate.
A = [
    [0, 1, 0, 0],
    [0, -b / M, -m * g / M, 0],
    [0, 0, 0, 1],
    [0, b / (M * l), (M + m) * g / (M * l), 0],
]
B = [0, 1 / M, 0, -1 / (M * l)]

design = ep.place(A, B, [-w] * 4)
for state, entry in zip(("position", "speed", "angle", "rate"), design.K, strict=True):
    print(f"{state:>8}: {entry}")
print("Must not vanish:", design.conditions)
print("Verified:", design.verify(), " Stable:", design.is_stable)

rig = design.subs({M: 0.5, m: 0.2, l: 0.3, b: 0.1, g: 9.81, w: 4})
print("For one rig, K =", rig.K.tolist())
print(f"Its H-infinity norm is {rig.hinf_norm():.4g}")
