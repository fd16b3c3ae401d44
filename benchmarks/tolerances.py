"""Requests over a box of plants, with msolve's time for the six-stage Marx generator as the unit."""

import peers
from harness import machine, measure, ratio, table

import exactpole as ep
from exactpole.methods.marx.design_equations import equations

MOTOR = "0.01/((J*s + b)*(0.5*s + R) + 0.0001)", {"J": (0.008, 0.012), "b": (0.08, 0.12), "R": (0.8, 1.2)}
GASTON = "a*(s+2)/(s*(s+10)*(s+b)*(s+c))", {"a": (720, 880), "b": ("3.8", "4.2"), "c": ("5.7", "6.3")}
ISLAND = "(2 - 1e-8 + 6*p + 6*q + 2*p*q)/(s^3 + (2 + p + q)*(s^2 + s))", {"p": ("0.3", "2.5"), "q": (0, "1.7")}
FIVE = (
    "1/(s^5 + a*s^4 + b*s^3 + c*s^2 + d*s + e)",
    {"a": (9, 10), "b": (38, 42), "c": (78, 82), "d": (78, 82), "e": (30, 34)},
)
SIX = (
    "k/((s+a)*(s+b)*(s^2+c*s+d)*(e*s+1))",
    {"k": (1, 1.5), "a": (0.8, 1.2), "b": (1.6, 2.4), "c": (2, 3), "d": (4, 5), "e": (0.1, 0.2)},
)
PROCESS = "k/(10*s + 1)", {"k": (1.6, 2.4), "delay": (2.4, 3.6)}


def worst(plant, controller, name):
    return float(ep.loop(plant, controller).measure(name))


def best_pi(plant, objective, *wanted, gap=1):
    return ep.tune(plant, controller="PI", maximize=objective, subject_to=wanted, gap=gap)


REQUESTS = {
    "Stability, 1e-8 from an unstable island": (ISLAND, ep.loop),
    "`gain_set`, five intervals": (FIVE, lambda plant: ep.gain_set(plant).as_set()),
    "`tolerance`, de Gaston and Safonov's loop": (GASTON, lambda plant: worst(plant, 1, "tolerance")),
    "`sensitivity`, a motor": (MOTOR, lambda plant: worst(plant, "20 + 40/s", "sensitivity")),
    "`overshoot`, a motor": (MOTOR, lambda plant: worst(plant, "20 + 40/s", "overshoot")),
    "`sensitivity`, a dead time that varies": (PROCESS, lambda plant: worst(plant, "0.6 + 0.06/s", "sensitivity")),
    "`gain_margin`, order 6": (SIX, lambda plant: worst(plant, "2 + 1/s", "gain_margin")),
    "The best decay of a motor, to 1%": (MOTOR, lambda plant: best_pi(plant, "decay", "gain <= 100", gap="0.01")),
    "A motor under bounds on overshoot and phase margin": (
        MOTOR,
        lambda plant: best_pi(plant, "ki", "overshoot <= 10", "phase_margin >= 60"),
    ),
    "A dead time that varies, under a bound on the peak": (PROCESS, lambda x: best_pi(x, "ki", "sensitivity <= 1.6")),
}


def run(name):
    (text, box), request = REQUESTS[name]
    request(ep.System(text, uncertain=box))


if __name__ == "__main__":
    unit = peers.msolve(equations(range(2, 13, 2)))
    print(f"{machine()}\nmsolve -t 2 on six stages: {unit}\n")
    runs = ((name, measure(run, name, limit=120)) for name in REQUESTS)
    rows = ([name, len(REQUESTS[name][0][1]), ours, ratio(ours, unit), ours.memory] for name, ours in runs)
    table(["Request", "Parameters", "Time", "To msolve on 6", "Memory"], rows)
