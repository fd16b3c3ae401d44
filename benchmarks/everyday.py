"""Textbook requests, each up to its gain in hand, beside the time that `import control` takes.

python benchmarks/everyday.py
"""

import sys

import sympy
from harness import command, machine, measure, ratio, table

import exactpole as ep

A, B, C = "-10 1; -0.02 -2", "0; 2", "1 0"
PAIR = ["-5+i", "-5-i"]
TWO_BY_TWO = {"A": "-11.4 -3.5 0; 4 0 0; 0 1 0", "B": "2 1; 0 -1; 0 0", "C": "1 0 1.425; 1 -1 0", "poles": [-1, -2, -3]}
DAMPED = {"A": "0 1; 0 -2", "B": "0; 1", "C": C, "poles": [], "others": ep.Sector("1/2") & ep.HalfPlane("-1/2")}
REQUESTS = {
    "State feedback and its reference gain": lambda: ep.place(A, B, PAIR).reference_gain(C),
    "Integral action": lambda: ep.place(A, B, [*PAIR, -20], integral_action=C).K,
    "A regulator": lambda: ep.regulator(ep.place(A, B, PAIR), ep.place_observer(A, C, [-20], reduced=True)).compensator,
    "PID": lambda: ep.place("1/((s+1)*(s+2)*(s+3))", "-1+i -1-i -2 -2", controller="PID").K,
    "Every lead": lambda: ep.place_all("1/s^2", [-1, -2, -3], controller="k*(s + a)/(s + b)")[0].K,
    "The least gain with feedthrough": lambda: ep.place_min_norm(**TWO_BY_TWO, D="0.1 0; 0 -0.2").K,
    "The least gain for damping and decay": lambda: ep.place_min_norm(**DAMPED).K,
    "A gain for damping and decay, on an edge": lambda: ep.place(**DAMPED, subject_to="k11 >= 4").K,
    "A compensator in symbols": lambda: ep.place("1/s^2", [-sympy.Symbol("a")] * 3, order=1).transfer_function,
}


def ask(name):
    REQUESTS[name]()


if __name__ == "__main__":
    print(machine(), end="\n\n")
    peer = command([sys.executable, "-c", "import control"], repeat=3)
    runs = ((name, measure(ask, name, repeat=3)) for name in REQUESTS)
    table(["Request", "Time", f"To `import control`, {peer}"], ([name, run, ratio(run, peer)] for name, run in runs))
