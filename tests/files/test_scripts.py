"""Scripts as people write them. `test_against_octave.py` has the values of each construct."""

import json
import random

import numpy as np
import pytest
import scipy.io
import sympy
from click.testing import CliRunner
from problem_texts import mat_bytes
from test_fuzzing import mutate

import exactpole as ep
from exactpole.cli.commands import cli

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HEAD = "clear all; clc\nA = [0 1; -3 -0.4]; B = [0; 0.5]; C = [1 0]; p = [-2 -3];\nfigure; hold on\n"
CALL = "\nK = place(A, B, p)\n"
A, B = np.array([[0, 1], [-3, -0.4]]), np.array([[0], [0.5]])


def read(folder, text):
    (folder / "script.m").write_text(text)
    return ep.read_problem(folder / "script.m")


UNRELATED = [
    "disp(K)",
    "E = [1 0; 0 2]; order = 2; dt = 0.01; poles = [1 2]; D = 1; others = 'stable'; timeout = 0; structure = [1 0];",
    "sys = ss(A, B, C, 0, 0.1); step(sys); set(gca, 'FontSize', 9)",
    "t = 0:1e-9:10; y = mine(t, @(x) A*x.^2); plot(t, y, LineWidth=2); disp 'it is'\nwhile 1, u = 1; end",
    "x = [1; 1]; for k = 1:999, x = expm(A*k)*x; if x(1) > 1, x = -x; end, end",
    "big = inv(ones(400) + eye(400))^99; big = big*big;",
    "x = $odd;\nk = 0; k++",
    "title('it’s a step')",
    "if input('?'), error('no'); end",
    "e = eig(A); first = e(1); syms w",
    "fprintf('place(%d)\\n', 1) % acker(A, B, 1)",
]


@pytest.mark.parametrize("line", UNRELATED)
def test_an_unrelated_line_changes_nothing(tmp_path, line):
    head = HEAD + "A(2) = sqrt(2);\n"
    clean = read(tmp_path, head + CALL)
    assert clean["A"][1][0] == sympy.sqrt(2)
    assert read(tmp_path, head + line + CALL) == read(tmp_path, head + CALL + line) == clean


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("sqrt(8)*pi/2", "sqrt(2)*pi"),
        ("2^0.5 + abs(1 + 2i)", "sqrt(2) + sqrt(5)"),
        ("sqrt(1 + pi)^3", "(1 + pi)**(3/2)"),
        ("[1 0]*inv([sqrt(2) 1; 0 pi])*[0; 1]", "-1/(sqrt(2)*pi)"),
        ("max(roots([1 2 -1]))", "sqrt(2) - 1"),
        ("cos(pi/6) + sind(45) + deg2rad(90)", "(sqrt(3) + sqrt(2) + pi)/2"),
        ("acker(0, 1, -sqrt(3))", "sqrt(3)"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_roots_and_pi_stay_exact(tmp_path, formula, value):
    texts = [f"A = {formula};\nK = place(A, 1, -1)", f"A = {formula};"][: 1 if "acker" in formula else 2]
    for text in texts:
        assert sympy.simplify(read(tmp_path, text)["A"][0][0] - sympy.sympify(value, rational=True)) == 0


def test_the_variable_of_an_irrational_gain_is_shown(tmp_path):
    (tmp_path / "s.m").write_text("L = -acker([0 1; sqrt(2) 0], [0; 1], [-1 -pi])';")
    (design,) = json.loads(CliRunner().invoke(cli, ["place", str(tmp_path / "s.m"), "--json"]).stdout)["designs"]
    assert design["name"] == "L" and np.allclose(design["K"], [[-(2**0.5) - np.pi], [-1 - np.pi]])


def test_many_different_roots_among_the_poles(tmp_path):
    pairs = " ".join(f"roots([1 2 {k}])'" for k in (3, 4, 6, 8, 12, 14, 18))
    problem = read(tmp_path, f"K = acker(diag(ones(1, 13), 1), flipud(eye(14, 1)), [{pairs}])")
    assert ep.place(**problem).K[0] == 3 * 4 * 6 * 8 * 12 * 14 * 18


def test_a_problem_file_has_the_same_language(tmp_path):
    text = "n = 2; A = zeros(n);\nfor k = 1:n, A(k, k) = -k; end\nB = ones(n, 1); poles = 2*sort(eig(A));\ndisp(A)"
    assert read(tmp_path, text) == {"A": [[-1, 0], [0, -2]], "B": [[1], [1]], "poles": [-4, -2]}
    text = 'title = "$\\alpha$"; poles = eig([0 1; -2 -3]); others = Disc(2, centre=-1)'
    found = read(tmp_path, text)
    assert sorted(found["poles"]) == [-2, -1] and found["others"] == ep.Disc(2, centre=-1)


def test_doubles_that_a_file_stores_as_bytes_are_doubles(tmp_path):
    """MATLAB stores whole numbers so. The byte after the flags' tag is the class: 9 is uint8, and 6 is double."""
    data = bytearray(mat_bytes({"n": np.uint8(7)}))
    assert data[144] == 9
    data[144] = 6
    (tmp_path / "n.mat").write_bytes(data)
    assert read(tmp_path, "load n\nK = place(n/2, 1, -1)")["A"] == [[3.5]]


REFUSALS = {
    "A = mine(A);": "'mine'",
    "setup": "'setup', which may be a script",
    "eval('A = 1');": "'eval'",
    "run other.m": "'run'",
    "load missing": "no such file",
    "load('../other.mat')": "no such file",
    "if input('?'), A = 2*A; end": "'input'",
    "while A(1) < 3, A(1) = A(1) + 1; end": "while",
    "for k = 1:2, A = 2*A; break; end": "for block",
    "try, A = 2*A; catch, end": "try",
    "A++": "cannot be read",
    "x = A = 2": "cannot be read",
    "global A": "global",
    "syms k; A(1) = k;": "symbol",
    "A = ssdata(ss(tf(1, [1 2 3])));": "tf2ss",
    'if "a" == "a", A = 2*A; end': "text",
    "if 0.1*3 == 0.3, A = 2*A; end": "rounding errors",
    "A(:, 1) = [];": "deletes",
    "return": "reached no call",
    "A = ssdata(c2d(ss(A, B, C, 0), 1, 'tustin'));": "zoh",
    "e = eig([-1 0; 0 -2]); p = [e(1) -7];": "order of the values",
    "[V, D] = eig(A); A = V;": "2 results",
    "m = 0,5; A(1) = m;": "decimal comma",
    "A = ones(1e5);": "limit",
    "A = ([9 1; 1 1]^9999)^9999;": "limit",
    "A = " + "(" * 50 + "A" + ")" * 50: "nested",
    "inv = 1; clear inv; A = inv(0*A);": "singular",
}


@pytest.mark.parametrize("body", REFUSALS, ids=range(len(REFUSALS)))
def test_what_might_change_a_call_is_refused_with_its_line(tmp_path, body):
    with pytest.raises(ep.InputError, match=f"line 4: .*{REFUSALS[body]}"):
        read(tmp_path, HEAD + body + CALL)


@pytest.mark.parametrize(
    "text",
    [
        "A = " + "(" * 28 + "1" + ("'" * 30 + ")") * 28,
        "x = 1;" + "x = {x};" * 3000 + "As = x",
        "x = 1;" + "x = {x, x};" * 60 + "As = x",
        "for k = 1:999\n" * 5 + "x = 1;" + "end\n" * 5,
    ],
    ids=["transposes", "deep cells", "wide cells", "loops"],
)
@pytest.mark.slow
def test_what_would_not_end_is_past_a_limit(tmp_path, text):
    with pytest.raises(ep.InputError, match="limit"):
        read(tmp_path, text)


def test_telling_close_roots_apart_counts_against_the_limit(tmp_path):
    with pytest.raises(ep.InputError, match="more arithmetic than the limit"):
        read(tmp_path, HEAD + "p = roots([1 0 0 0 0 0 0 0 0 -2e9998 4e4999 -2]);" + CALL)


def test_roots_may_be_indexed_where_their_order_does_not_matter(tmp_path):
    found = read(tmp_path, HEAD + "r = roots([1 5 6]); p = [r(2) r(1)];" + CALL)
    assert sorted(found["poles"]) == [-3, -2]


def test_a_local_function_hides_ours_and_a_long_chain_needs_no_recursion(tmp_path):
    with pytest.raises(ep.InputError, match="function of the script"):
        read(tmp_path, HEAD + "A = inv(A);" + CALL + "function y = inv(x)\ny = x;\nend\n")
    assert read(tmp_path, HEAD + "A = A + 1;\n" * 3000 + CALL)["A"][0][0] == 3000


def test_load_and_every_call_on_the_command_line(tmp_path):
    scipy.io.savemat(tmp_path / "data.mat", {"F": A, "G": B, "t": np.arange(9000.0)})
    body = "load data\nS = load('data.mat');\nc.K = -place(F, S.G, [-2 -3]);\nif 0, K = acker(F, G, [0 0]); end\n"
    body += "L = acker(F', [1 0]', 2*eig(F + G*c.K))';\nreturn\nM = place(F, G, [-1 -2]);"
    (tmp_path / "s.m").write_text(body)
    designs = json.loads(CliRunner().invoke(cli, ["place", str(tmp_path / "s.m"), "--json"]).stdout)["designs"]
    assert [(x["name"], x["line"]) for x in designs] == [("c.K", 3), ("L", 5)]
    assert np.allclose(np.poly(A + B @ designs[0]["K"]), [1, 5, 6])
    assert np.allclose(np.poly(A - np.array(designs[1]["K"]) @ [[1, 0]]), [1, 10, 24])
    over = CliRunner().invoke(cli, ["place", str(tmp_path / "s.m"), "--output", str(tmp_path / "data.mat")])
    assert over.exit_code == 2 and "is an input" in over.stderr


def test_rounding_is_named_and_keeps_conjugates(tmp_path):
    with pytest.warns(UserWarning, match=r"exp \(line 4\)"):
        found = read(tmp_path, HEAD + "p = exp(log(2) + i*pi*[3 5]/4);" + CALL)
    assert np.allclose(np.poly(A - B @ ep.place(**found).to_numpy()), [1, 8**0.5, 4])


SAMPLES = [
    "X = A'; X(end, :) = [5 6]; A = -X.^2 + 2^-1 - [2 1; 1 1] \\ A .* [1 2];",
    "s.in.k = 6; [n, ~] = size(B); A = diag(ones(n - 1, 1), 1) * s.in.k; A(A > 0) = sqrt(2);",
    "for k = 1:2, for m = 1:2, A(k, m) = k - 2*m; end, end",
    "if rank(obsv(A, C)) != 2\nA = 0;\nelseif A(1) == 0 && true\nA += 1;\nendif",
    "switch 'b'\ncase {'b', 'c'}\nA = 2*A;\notherwise\nA = 1;\nend",
    "[n, d] = tfdata(zpk([], p, 2), 'v'); A = tf2ss(n, d); G = c2d(ss(A, B, C), 0.5); A = G.a; p = exp(roots(d));",
    "global g = 2\nK0 = acker(A, B, g*p); A = A - B*K0;",
]


@pytest.mark.parametrize("rounds", [15, pytest.param(500, marks=pytest.mark.slow)])
def test_no_damage_gives_another_error(tmp_path, rounds):
    rng, refused = random.Random(rounds), 0
    for body in (bodies := [*UNRELATED[:4], *list(REFUSALS)[:23], *SAMPLES]) * rounds:
        (tmp_path / "s.m").write_bytes(HEAD.encode() + mutate(rng, (body + CALL).encode(), in_place=False))
        try:
            ep.read_problem(tmp_path / "s.m")
        except ep.InputError:
            refused += 1
    assert 0 < refused < rounds * len(bodies)


def test_an_impossible_call_does_not_hide_the_later_ones(tmp_path):
    (tmp_path / "s.m").write_text(HEAD + "F = acker(eye(2), B, p);" + CALL)
    first, last = json.loads(CliRunner().invoke(cli, ["place", str(tmp_path / "s.m"), "--json"]).stdout)["designs"]
    assert (first["error"], last["K"]) == ("Infeasible", [[6, 9.2]])
