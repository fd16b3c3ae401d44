"""From "no real static gain" to a working compensator, for a jet in cruise (Verschelde and Wang, last example).

The inputs are rudder and aileron, and the outputs are yaw rate and bank angle.
"""

import numpy as np

import exactpole as ep

A = "-0.0558 -0.9968 0.0802 0.0415; 0.598 -0.115 -0.0318 0; -3.05 0.388 -0.465 0; 0 0.0805 1 0"
B = "0.0073 0; -0.475 0.0077; 0.153 0.143; 0 0"
C = "0 1 0 0; 0 0 0 1"
poles = ["-0.234", "-1+3.2j", "-1-3.2j", -3]

print("1. Four gains for four poles, but both solutions are complex:\n")
print(ep.place_all(A, B, poles, C=C))

print("\n2. The least order that works. The state brings a pole of its own, which we put at -7:\n")
design = ep.place(A, B, poles, C=C, order="min", added_poles=[-7])
print(design)
print(f"\n  Poles: {design.poles}\n  Rechecked from the inputs: {design.verify()}")

print("\n3. One state leaves freedom. Here is every real compensator on one cut through it:\n")
found = ep.place_all(A, B, [*poles, -7], C=C, order=1, cut=0)
print(f"  {len(found)} real of {found.complex_count} complex\n")
print(f"  {'':8}{'condition':>12}{'H-infinity':>12}{'rounding':>12}")
candidates = {"place": design} | {f"cut [{k}]": law for k, law in enumerate(found)}
for name, law in candidates.items():
    print(f"  {name:8}{law.condition():12.4g}{law.hinf_norm():12.4g}{law.rounding_error():12.1e}")

print("\n4. The best conditioned of these, in floats, for z' = F z + G y, u = -(H z + K y):\n")
best = min(candidates.values(), key=lambda law: law.condition())
for name, matrix in zip("FGHK", best.to_numpy(), strict=True):
    print(f"  {name} = {np.array2string(matrix, precision=5, prefix='      ')}")
