"""The least feedback that damps the Dutch roll of a jet in cruise (the model of Verschelde and Wang's last example).

The states are sideslip, yaw rate, roll rate and bank angle. The inputs are rudder and aileron.
"""

import numpy as np

import exactpole as ep

A = "-0.0558 -0.9968 0.0802 0.0415; 0.598 -0.115 -0.0318 0; -3.05 0.388 -0.465 0; 0 0.0805 1 0"
B = "0.0073 0; -0.475 0.0077; 0.153 0.143; 0 0"
poles = ["-0.1", "-0.6", "-0.5+0.9j", "-0.5-0.9j"]

print("1. Eight gains for four poles. Of all that place them, this is the least:\n")
least = ep.place_min_norm(A, B, poles)
print(least)
print(f"\n  Its norm is {least.norm().evalf(25)}, and place gives {ep.place(A, B, poles).norm().evalf(5)}.")

print("\n2. A surface saturates by its largest entry. The least of those, to within 0.1%:\n")
flat = ep.place_min_norm(A, B, poles, norm="max", gap="0.001")
print(flat)

print("\n3. With no sideslip sensor, and only the Dutch roll placed. The other poles keep a margin:\n")
C = np.eye(4)[1:]
print(ep.place_min_norm(A, B, poles[2:], C=C, others=ep.HalfPlane(-0.05), gap="0.01"))
