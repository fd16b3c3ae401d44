"""Sets of gains beside `import control`, and eliminations beside QEPCAD, if `qepcad` is on the path."""

import re
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import sympy
from harness import command, machine, measure, ratio, table

import exactpole as ep

TENTH_ORDER = "(s^2 - s + 3)/(" + "*".join(f"(s + {k})" for k in range(1, 11)) + ")"
# The plant, the controller, and the coordinates to keep.
PROJECTIONS = {
    "PI, order 3, on kp": ("1/((s + 1)*(s + 2)*(s + 3))", "PI", "kp"),
    "PI, order 6, on ki": ("(1 - s)/((s + 1)^3*(s + 2)*(s^2 + s + 4))", "PI", "ki"),
    "PID, order 3, on kp": ("(1 - s)/((s + 1)*(s + 2)*(s + 3))", "PID", "kp"),
    "PID, order 4, on kp": ("1/((s + 1)^2*(s^2 + s + 2))", "PID", "kp"),
    "PID, order 4, on kp and ki": ("1/(s + 1)^4", "PID", "kp ki"),
    "PID, order 5, on kp": ("(s^3 - 4*s^2 + s + 2)/(s^5 + 8*s^4 + 32*s^3 + 46*s^2 + 46*s + 17)", "PID", "kp"),
    "Lead, order 3, on k": ("1/(s^2*(s + 4))", "k*(s + a)/(s + b)", "k"),
}


def whole(controller):
    found = ep.gain_set(TENTH_ORDER, controller=controller)
    return len(found.samples), str(found.as_relational())


def projected(formula, names, kept):
    return str(ep.RealSet(formula, names).project(kept).as_relational())


def qepcad_input(formula, names, kept):
    def written(f):
        if f.is_Relational:
            p = sympy.Poly(f.lhs - f.rhs, *names).clear_denoms()[1].as_expr()
            return f"{str(p).replace('**', '^').replace('*', ' ')} {f.rel_op.replace('==', '=').replace('!', '/')} 0"
        return "[" + (" /\\ " if isinstance(f, sympy.And) else " \\/ ").join(map(written, f.args)) + "]"

    free = kept.split()
    bound = [str(x) for x in names if str(x) not in free]
    prefix = "".join(f"(E {x})" for x in bound)
    return f"[]\n({','.join(free + bound)})\n{len(free)}\n{prefix}[{written(formula)}].\nfinish\n"


def beside_qepcad(ratios):
    for name, (plant, controller, kept) in PROJECTIONS.items():
        found = ep.gain_set(plant, controller=controller)
        problem = found.as_relational(), found.symbols, kept
        ours = measure(projected, *problem, limit=30)
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "in.txt")).write_text(qepcad_input(*problem))
            theirs = command(["sh", "-c", f"qepcad +N20000000 < {path} || true"], limit=30)
        if theirs.finished and not re.search("equivalent quantifier-free", theirs.value):
            yield [name, ours, "failed", "", ours.memory]
            continue
        ratios.append(ours.seconds / theirs.seconds)
        yield [name, ours, theirs, ratio(ours, theirs), ours.memory]


if __name__ == "__main__":
    print(machine(), end="\n\n")
    peer = command([sys.executable, "-c", "import control"], repeat=3)
    runs = ((form, measure(whole, form, limit=60)) for form in ("P", "PI"))
    header = ["Controller of a plant of order 10", "Samples and formula", f"To `import control`, {peer}", "Memory"]
    table(header, ([form, run, ratio(run, peer), run.memory] for form, run in runs))
    if shutil.which("qepcad"):
        ratios = []
        table(["Projection", "Time", "QEPCAD", "Ratio", "Memory"], beside_qepcad(ratios))
        print(f"The geometric mean of the ratios is {statistics.geometric_mean(ratios):.2g}.")
