"""Store what the installed release writes: python tests/released/record.py tests/released/<release>

Run it once for each release, with that release. It refuses a folder that exists: stored files are never made anew.
"""

import io
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path
from random import Random

import scipy.io
import sympy
from snapshot import describe, signatures

import exactpole as ep
from exactpole.interop.extras import require

EXAMPLE = {"A": "-11.4 -3.5 0; 4 0 0; 0 1 0", "B": "2 1; 0 -1; 0 0", "C": "1 0 1.425; 1 -1 0"}
CHAIN = "0 1 0; 0 0 1; 0 0 0", "0; 0; 1"
DIAGONAL = {"A": "0 1 2; 3 0 1; 1 1 0", "B": "1 0 0; 0 1 0; 0 0 1", "poles": [-1, -5, -9], "structure": "diagonal"}
COMMANDS = ["place example1.m", "min-norm example1.json", "all diagonal.json", "robust state.mat", "marx 3"]
COMMANDS += ["place fixed-mode.json"]


def raised(function, *args, **kwargs):
    try:
        function(*args, **kwargs)
    except ep.ExactPoleError as error:
        return error
    raise AssertionError(f"{function.__name__} did not raise")


def results():
    m, x, y = sympy.symbols("m x y")
    least = ep.place_min_norm(**EXAMPLE, poles=[-1, -2, -3])
    every, tracked = ep.place_all(**DIAGONAL), ep.place_all(**DIAGONAL, method="homotopy")
    cubic = ep.place(*CHAIN, sympy.Poly(x**3 + 3 * x**2 + 2 * x + 1))
    root = ep.Ideal([x**3 - 2], [x]).real_solutions()[0][0]
    generators, circuit = ep.marx.designs(3), ep.marx.Circuit([15, 27], c=100)
    regions = [ep.HalfPlane("-1/2"), ep.Disc(3), ep.RealInterval(-4, -2)]
    spectral, servo = least.norm(2), ep.place(*CHAIN, [-1, -2, -3, -4], integral_action="1 0 0")
    draw = Random(0).randrange
    long = [[[draw(10**60) for _ in range(width)] for _ in range(9)] for width in (9, 2)]
    return {
        "static": [cubic, least],
        "in-regions": [ep.place(*CHAIN, [-1], others=others) for others in (*regions, "stable", "free")],
        "kept": ep.place("0 1; 2 0", "0; 1", [-3], others="keep"),
        "constrained": ep.place_min_norm("0 1; 0 0", "0; 1", [-2], others="free", subject_to="k11 >= 1"),
        "observer": ep.place_observer("0 1; 0 0", [1, 0], ["1/2", 0], dt="0.1"),
        "robust": ep.place_robust(EXAMPLE["A"], EXAMPLE["B"], [-1, -2, -3]),
        "descriptor": ep.place_descriptor("1 0; 0 0", "0 1; 1 0", "0; 1", [-1, -2], derivative=True),
        "periodic": ep.place_periodic(["1 1; 0 1", "1 2; 0 1"], ["0; 1", "0; 1"], [0, "1/2"]),
        "compensator": ep.place("0 1; 0 0", "0; 1", [-1, -2, -3], C="1 0", order=1),
        "least-order": ep.place("0 1; 0 0", "0; 1", [-1, -2], C="1 0", order="min"),
        "symbolic": [
            ep.place([[0, 1], [0, 0]], [0, 1 / m], [-1], others=regions[0]),
            ep.place_all([[0, 1], [sympy.sqrt(2), 0]], [0, 1], [-1, -2]),
        ],
        "solutions": [every, every.rur],
        "homotopy": [tracked, tracked[0].K, ep.marx.designs(3, method="homotopy")],
        "numbers": [root, 2 * root + 1, least.K, least.norm(), spectral, 3 * spectral + 1, cubic.poles],
        "estimates": [least.hinf_norm(), least.condition(), least.pole_conditions(), least.rounding_error()],
        "marx": [generators, generators[0].condition(), generators[0].circuit(), circuit, circuit.load_share(3)],
        "marx-floats": [circuit.response([0, 1]), circuit.pseudospectrum([1], [0, 1])],
        "problem": ep.Problem(*CHAIN, [-1], others=regions[1], subject_to="k11 >= 0"),
        "ideal": [ep.Ideal([x**2 + y**2 - 1, x - y], [x, y]), ep.Ideal([x**3 - 2, y - x], [x, y]).real_solutions()],
        "regions": [*regions, ep.Sector("0.5"), ep.Sector("0.5") & regions[0]],
        "long-gain": [
            ep.place(*long, range(-9, 0)),
            ep.place_observer(long[0], [*zip(*long[1], strict=True)], range(-9, 0)),
        ],
        "bounded": ep.place_min_norm(**EXAMPLE, poles=[-1, -2, -3], norm="max", gap="0.01"),
        "laws": [
            ep.place("1/(s^2 + s)", [-2, -2, -4], controller="PID"),
            ep.place("1/s^2", [-1, -2, -3], controller="k*(s + a)/(s + b)"),
            ep.place("1/(m*s^2 + k)", [-1, -2, -3], controller="PID", symbols="m k"),
        ],
        "servo": [servo, ep.regulator(servo, ep.place_observer(CHAIN[0], "1 0 0", [-5, -6, -7]))],
        "feedthrough": ep.place("(s + 3)/(s + 1)", [-2], controller="P"),
        "sets": [ep.gain_set("1/(s + 1)^3", controller="PI"), ep.RealSet("x^2 + y^2 < 2", "x y").project("x")],
        "errors": [
            raised(ep.place, "1 0; 0 2", "1; 0", [-1, -2]),
            raised(ep.place_all, *CHAIN, [-1], others="free"),
            raised(ep.place_min_norm, [[1]], [1], [], others="stable"),
            raised(ep.place, *CHAIN, [-1, -2, -3], timeout=0),
            raised(ep.read_problem, io.StringIO("A = [1 2")),
            raised(ep.marx.Circuit, [1], c=m),
            raised(require, "no_such_library", "plot", "Plotting"),
        ],
    }


def write_json(path, value):
    lines = (f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in value.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def record(folder):
    folder.mkdir()
    problems = shutil.copytree(Path(ep.__file__).parents[1] / "examples" / "problems", folder / "problems")
    write_json(problems / "diagonal.json", DIAGONAL)
    write_json(problems / "fixed-mode.json", {"A": "1 0; 0 2", "B": "1; 0", "poles": [-1, -2]})
    scipy.io.savemat(problems / "state.mat", {"A": [[0, 1], [0.5, 0]], "B": [[0], [1]], "poles": [-1 + 1j, -1 - 1j]})
    write_json(folder / "problems.json", {p.name: repr(ep.read_problem(p)) for p in sorted(problems.iterdir())})
    write_json(folder / "signatures.json", signatures())
    reports = {}
    for command in COMMANDS:
        arguments = [sys.executable, "-m", "exactpole", *command.split(), "--json"]
        done = subprocess.run(arguments, cwd=problems, capture_output=True, check=False)
        reports[command] = {"status": done.returncode, "report": json.loads(done.stdout)}
    write_json(folder / "reports.json", reports)
    (folder / "proofs").mkdir()
    ep.place_all(**DIAGONAL).save_proof(folder / "proofs" / "every.json")
    ep.place_min_norm(**EXAMPLE, poles=[-1, -2, -3]).save_proof(folder / "proofs" / "least.json")
    raised(ep.place, "1 0; 0 2", "1; 0", [-1, -2]).save_proof(folder / "proofs" / "none.json")
    (folder / "pickles").mkdir()
    values = results()
    for name, value in values.items():
        (folder / "pickles" / f"{name}.pickle").write_bytes(pickle.dumps(value))
    write_json(folder / "pickles.json", {name: describe(value) for name, value in values.items()})


if __name__ == "__main__":
    print("Recording", Path(ep.__file__).parent)
    record(Path(sys.argv[1]).resolve())
