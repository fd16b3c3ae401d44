"""Every stabilising PI controller of a plant, and its PID controllers at three values of kp.

python examples/stabilising_regions.py [regions.png]
"""

import sys

import matplotlib.pyplot as plt

import exactpole as ep

PLANT = "(1 - s)/((s + 1)*(s + 2)*(s + 3))"


def main(picture=None):
    pi, pid = (ep.gain_set(PLANT, controller=form) for form in ("PI", "PID"))
    print("PI: ", pi.project("kp"))
    print("PID:", pid.project("kp"))
    figure, axes = plt.subplots(1, 4, figsize=(14, 3.5), layout="constrained")
    ep.plots.gain_set(pi, ax=axes[0]).set_title("PI")
    for ax, kp in zip(axes[1:], (-3, 0, 3), strict=True):
        ep.plots.gain_set(pid.subs({"kp": kp}), ax=ax).set_title(f"PID, kp = {kp}")
    if picture:
        figure.savefig(picture)
    return pi, pid


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "regions.png")
