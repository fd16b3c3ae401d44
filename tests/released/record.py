"""Store what the installed release writes.

    PYTHONPATH=tests/support python tests/released/record.py tests/released/<release>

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
from description import describe
from manual import BLOCK, examples_in, pages
from sympy.physics.control import StateSpace, TransferFunction

import exactpole as ep
from exactpole.extras import require

EXAMPLE = {"A": "-11.4 -3.5 0; 4 0 0; 0 1 0", "B": "2 1; 0 -1; 0 0", "C": "1 0 1.425; 1 -1 0"}
CHAIN = "0 1 0; 0 0 1; 0 0 0", "0; 0; 1"
DIAGONAL = {"A": "0 1 2; 3 0 1; 1 1 0", "B": "1 0 0; 0 1 0; 0 0 1", "poles": [-1, -5, -9], "structure": "diagonal"}
COMMANDS = ["place example1.m", "min-norm example1.json", "all diagonal.json", "robust state.mat", "marx 3"]
COMMANDS += ["place fixed-mode.json", "place pid.toml", "place formulas.json", "place regulator.json"]
COMMANDS += ["place servo.m", "place observer.json", "place descriptor.json", "place periodic.json"]
COMMANDS += ["place compensator.json", "place script.m", "min-norm feedthrough.json", "gains gains.json"]
DOUBLE = {"A": "0 1; 0 0", "B": "0; 1"}
FILES = {
    "diagonal.json": DIAGONAL,
    "fixed-mode.json": {"A": "1 0; 0 2", "B": "1; 0", "poles": [-1, -2]},
    "formulas.json": {"A": "0 1; -k/m 0", "B": "0; 1/m", "poles": "(s + w)^2", "symbols": "m k w"},
    "regulator.json": DOUBLE | {"C": "1 0", "poles": [-1, -2], "observer_poles": [-5], "reduced": True},
    "observer.json": {"A": "0 1; 0 0", "C": "1 0", "poles": ["1/2", 0], "dt": 0.1},
    "descriptor.json": {"E": "1 0; 0 0", "A": "0 1; 0 1", "B": "1; 0", "poles": [-2]},
    "periodic.json": {"As": [[[2]]], "Bs": [[[1]]], "poles": ["1/2"]},
    "compensator.json": DOUBLE | {"C": "1 0", "poles": [-1, -2, -3], "order": 1},
    "feedthrough.json": {"A": 1, "B": 1, "C": 1, "D": 1, "poles": [-2], "norm": "max", "subject_to": ["k11 <= 0"]},
    "gains.json": {"transfer_function": "1/(s*(s + 1)*(s + 2))", "controller": "P"},
}
TEXTS = {
    "pid.toml": 'poles = [-2, -2, -4]\ncontroller = "PID"\n\n[plant]\ntransfer_function = "1/(s^2 + s)"\n',
    "servo.m": "A = [0 1; 0 0]; B = [0; 1]; % a mass\nintegral_action = [1 0];\npoles = [-1 -2+i -2-i];\n",
    "script.m": "m = 2;\nA = [0 1; -3/m 0];\nB = [0; 1/m];\nK = place(A, B, [-1 -2])\n",
    "commented.json": '{\n  // a mass\n  "A": [[0, 1], [0.1, 0]], "B": [0, 1e-3],\n'
    '  "poles": [-1, -2,], /* slow */\n}\n',
}


def raised(function, *args, **kwargs):
    try:
        function(*args, **kwargs)
    except ep.ExactPoleError as error:
        return error
    raise AssertionError(f"{function.__name__} did not raise")


def designs_over(a, pole):
    """Every kind of design that takes a symbol or an irrational number, with `a` in the plant."""
    A, B, C, s = sympy.Matrix([[0, 1], [a, 0]]), [0, 1], [1, 0], sympy.Symbol("s")
    state, servo = ep.place(A, B, [pole, -2]), ep.place(A, B, [pole, -2, -3], integral_action=[C])
    full, reduced = ep.place_observer(A, C, [-5, -6], D=[[1]]), ep.place_observer(A, C, [-5], reduced=True)
    plant = 1 / (s**2 - a)
    return {
        "gains": [state, servo, ep.place(A, B, [0, 0], dt="0.1"), ep.place([[a]], [1], [-2], C=[1], D=[[1]])],
        "forms": [ep.place(plant, [pole, -2, -3], controller=form) for form in ("PID", "(p*s + q)/(s + r)")],
        "compensators": [ep.place(A, B, [pole, -2, -3], C=C, order=1)],
        "observers": [full, reduced, ep.regulator(state, full), ep.regulator(servo, reduced)],
        "lists": [ep.place_all(A, B, [pole, -2]), ep.place_all(plant, [pole, -2], controller="PD")],
        "problems": [ep.Problem(A, B, [pole, -2]), ep.Problem(plant, [pole, -2, -3], controller="PID")],
        "errors": [raised(ep.place, [[a, 0], [0, 2]], [0, 1], [-1, -2])],
    }


def problems():
    s, z = sympy.symbols("s z")
    return [
        ep.Problem("1/(s^2 + s)", [-2, -2, -4], controller="PID"),
        ep.Problem("1/(m*s^2 + k)", "(s + w)^3", controller="PID", symbols="m k w"),
        ep.Problem("1 T; 0 1", "T^2/2; T", [0, 0], dt="T", symbols="T"),
        ep.Problem(1 / (z - 2), [0, "1/2"], controller="PI"),
        ep.Problem(TransferFunction(1, s**2, s), [-1, -2, -3], order=1),
        ep.Problem(StateSpace(*map(sympy.Matrix, ([[0, 1], [0, 0]], [0, 1], [[1, 0]], [[0]]))), [-1, -2]),
        ep.Problem(*CHAIN, [-1, -2, -3, -4], integral_action="1 0 0"),
        ep.Problem([[1]], [1], [-2], C=[1], D=[[1]]),
        ep.Problem(**DIAGONAL),
        ep.Problem("0 1; 0 0", "0; 1", [-1, -2, -3], C="1 0", order="min"),
        ep.Problem(TransferFunction(1, s + 1, s), [-2]),
    ]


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
    fields = {"symbolic": designs_over(m, -x), "irrational": designs_over(sympy.sqrt(2), -sympy.pi)}
    fields["rational"] = designs_over(3, -1)
    return {f"{field}-{kind}": value for field, kinds in fields.items() for kind, value in kinds.items()} | {
        "problems": problems(),
        "sampled-forms": [
            ep.place("1/(z - 2)", [0, "1/2"], controller="PI", dt="0.1"),
            ep.place("1 T; 0 1", "T^2/2; T", [0, 0], dt="T", symbols="T"),
        ],
        "least-forms": [
            ep.place_min_norm("1/(s^2 + 2*s)", [], controller="P", others=ep.Sector("0.5") & regions[0]),
            ep.place_min_norm("1/(s + 1)^2", [-2], controller="PD", others="free", norm="max"),
            ep.Problem("0 1; 0 0", "0; 1", [-2], others="free").minimize("k11^2 + 2*k12^2"),
        ],
        "other-lists": [
            ep.place_all("1/s^2", [-1, -2, -3], order=1),
            ep.place_all("1/s^2", [-1, -2, -3], controller="(k^2*s + a)/(s + b)"),
            ep.place_all(**EXAMPLE, poles=[-1, -2, -3], cut=0),
            ep.place_all("0 1; -1 0", "1 0; 0 1", [-1 + 1j / 2, -1 - 1j / 2], structure="k 0; 0 k"),
        ],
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
            raised(ep.place, "0 1; 0 0", "0; 1", [-1, -2], C="1 0"),
            raised(ep.place, "1/s^2", [-1, -2], controller="P"),
            raised(ep.place_min_norm, "1/(s - 1)", [], controller="P", others="stable"),
            ep.Undecided("Time ran out.", ep.place_min_norm(**EXAMPLE, poles=[-1, -2, -3], gap=1)),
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


def record_manual(root, folder):
    """The examples of each page without its prose, and the files that they read."""
    shutil.copytree(root / "examples", folder / "examples", ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "docs").mkdir()
    for page in filter(examples_in, pages(root)):
        blocks = BLOCK.finditer(page.read_text(encoding="utf-8"))
        text = "\n".join(f"{block[0]}\n" for block in blocks if block[2] in ("pycon", "python", "console"))
        (copy := folder / page.relative_to(root)).parent.mkdir(exist_ok=True)
        copy.write_text(text, encoding="utf-8")


def record_proofs(folder):
    folder.mkdir()
    claims = {
        "every": ep.place_all(**DIAGONAL),
        "rational": ep.place(*CHAIN, [-1, -2, -3]),
        "irrational": ep.place(**DIAGONAL),
        "in-a-disc": ep.place(*CHAIN, ["1/2"], others=ep.Disc("0.8"), dt=True),
        "constrained": ep.place_min_norm("0 1; 0 0", "0; 1", [-2], others="free", subject_to="k11 >= 1"),
        "least": ep.place_min_norm(**EXAMPLE, poles=[-1, -2, -3]),
        "bounded": ep.place_min_norm(**EXAMPLE, poles=[-1, -2, -3], norm="max", gap="0.01"),
        "none": raised(ep.place, "1 0; 0 2", "1; 0", [-1, -2]),
        "none-real": raised(ep.place, "0 1; 1 0", "1 0; 0 1", [1j, -1j], structure="diagonal"),
        "none-allowed": raised(ep.place, *CHAIN, [-1], others="free", subject_to="k11^2 + k12^2 + 1 <= 0"),
    }
    for name, claim in claims.items():
        claim.save_proof(folder / f"{name}.json")


def record(folder):
    folder.mkdir()
    root = Path(ep.__file__).parents[1]
    record_manual(root, folder / "manual")
    problems = shutil.copytree(root / "examples" / "problems", folder / "problems")
    for name, keys in FILES.items():
        write_json(problems / name, keys)
    for name, text in TEXTS.items():
        (problems / name).write_text(text, encoding="utf-8")
    scipy.io.savemat(problems / "state.mat", {"A": [[0, 1], [0.5, 0]], "B": [[0], [1]], "poles": [-1 + 1j, -1 - 1j]})
    write_json(folder / "problems.json", {p.name: repr(ep.read_problem(p)) for p in sorted(problems.iterdir())})
    reports = {}
    for command in COMMANDS:
        arguments = [sys.executable, "-m", "exactpole", *command.split(), "--json"]
        done = subprocess.run(arguments, cwd=problems, capture_output=True, check=False)
        reports[command] = {"status": done.returncode, "report": json.loads(done.stdout)}
    write_json(folder / "reports.json", reports)
    record_proofs(folder / "proofs")
    (folder / "pickles").mkdir()
    values = results()
    for name, value in values.items():
        (folder / "pickles" / f"{name}.pickle").write_bytes(pickle.dumps(value))
    write_json(folder / "pickles.json", {name: describe(value) for name, value in values.items()})


if __name__ == "__main__":
    print("Recording", Path(ep.__file__).parent)
    record(Path(sys.argv[1]).resolve())
