"""A double integrator whose sampling intervals repeat as 0.1, 0.3, 0.2, and whose actuator is off in the second."""

from fractions import Fraction

import exactpole as ep

intervals = [Fraction(1, 10), Fraction(3, 10), Fraction(1, 5)]
As = [[[1, h], [0, 1]] for h in intervals]
Bs = [[h**2 / 2, h] for h in intervals]
Bs[1] = [0, 0]

design = ep.place_periodic(As, Bs, ["0.3+0.2j", "0.3-0.2j"], weight=0.9)
print(design)
print("Multipliers:", design.poles)

deadbeat = ep.place_periodic(As, Bs, [0, 0])
print("Deadbeat within one period:", [K.tolist() for K in deadbeat.K])
