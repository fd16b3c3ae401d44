"""A PI controller for a process whose gain and dead time are known to 20%."""

import exactpole as ep

wanted = {"controller": "PI", "maximize": "ki", "subject_to": ["sensitivity <= 1.6"]}
process = ep.System("k/(10*s + 1)", uncertain={"k": (1.6, 2.4), "delay": (2.4, 3.6)})

print("1. Tuned for the nominal process, the loop has no room left for the tolerances:\n")
nominal = ep.tune(ep.System("2/(10*s + 1)", delay=3), **wanted, gap=1)
low, high = ep.loop(process, nominal).measure("sensitivity").enclosure("0.01")
print(f"  {nominal.parameters}\n  The worst sensitivity peak is from {float(low):.2f} to {float(high):.2f}")

print("\n2. Tuned for the whole box:\n")
design = ep.tune(process, **wanted, gap=1)
print(design)

print("\n3. The process with the least phase margin:\n")
worst = design.worst_case("phase_margin")
print(f"  {worst}\n")
print(design.subs(worst).margins())
