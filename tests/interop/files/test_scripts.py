"""Scripts as people write them. The expected values come from NumPy and SciPy, or are planted."""

import json
import random

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from click.testing import CliRunner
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


VALUES = {
    "X = A'; X(end, :) = [5 6]; A = X;": [[0, -3], [5, 6]],
    "A(3, 3) = 1; A(:, 1) = []; A(1, :) = [];": [[-0.4, 0], [0, 1]],
    "A = [1 -2; 3 - 1, +4] ';": [[1, 2], [-2, 4]],
    "A = [2 1; 1 1] \\ A / [1 1; 0 1];": np.linalg.solve([[2, 1], [1, 1]], A) @ [[1, -1], [0, 1]],
    "A = -A.^2 + 2^-1 - A^2 .* [1 2];": -(A**2) + 0.5 - A @ A * [1, 2],
    "A = expm(A * 0.1);": scipy.linalg.expm(A / 10),
    "A = real(inv([1 1i; 0 2]) * [1 0; 1i 1]);": [[1.5, 0], [0, 0.5]],
    "s.m = 2; s.run = nothing(); s.in.k = 6; A(2) = -s.in.k / s.m;": A,
    "[n, ~] = size(B); A = diag(ones(n - 1, 1), 1);": [[0, 1], [0, 0]],
    "for k = 1:2, for m = 1:2, A(k, m) = k - 2*m; end, end": [[-1, -3], [0, -2]],
    "if rank(obsv(A, C)) != 2\n A = 0;\nelseif det(A) == 3 # Octave\n A += 1;\nelse\n A = 1;\nendif": A + 1,
    "switch 'b'\n case 'a'\n A = 0;\n case {'b', 'c'}\n A = 2*A;\n otherwise\n A = 1;\nend": 2 * A,
    "s = tf('s'); [n, d] = tfdata(2/((s + 1)*(2*s + 8)), 'v'); A = tf2ss(n, d);": [[-5, -4], [1, 0]],
    "sys = c2d(ss(A, B, C, 0, 'StateName', {'a' 'b'}), 0.5); A = sys.a;": scipy.linalg.expm(A / 2),
    "A(A < 0) = 7;": [[0, 1], [7, 7]],
    "A = [sind(30) cos(pi); abs(3 + 4i) 8^(1/3)];": [[0.5, -1], [5, 2]],
    "[~, k] = sort([1 3], 'descend'); A = A(k, :);": A[::-1],
    "e = sort(eig([1 2; 2 1])); A = diag(e);": [[-1, 0], [0, 3]],
    "A = diag(sort(eig([1 2; 1e-300 1])));": np.eye(2),
    "t = 0:1e-9:10; y = mine(t, @(x) x.^2); plot(t, y, LineWidth=2); disp 'it is'\nwhile 1, u = 1; end": A,
    "x = $odd;\nk = 0; k++\nK0 = acker(A, B, p); A = A - B*K0;": [[0, 1], [-6, -5]],
}


@pytest.mark.parametrize("body", VALUES)
def test_values(tmp_path, body):
    assert np.allclose(np.array(read(tmp_path, HEAD + body + CALL)["A"], float), VALUES[body], rtol=1e-13)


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
    "A = ssdata(c2d(ss(A, B, C, 0), 1, 'tustin'));": "zoh",
    "e = eig([-1 0; 0 -2]); p = [e(1) -7];": "order of the values",
    "[V, D] = eig(A); A = V;": "2 results",
    "m = 0,5; A(1) = m;": "decimal comma",
    "A = ones(1e5);": "limit",
    "A = [9 1; 1 1]^9999^9999;": "limit",
    "A = " + "(" * 50 + "A" + ")" * 50: "nested",
    "inv = 1; clear inv; A = inv(0*A);": "singular",
}


@pytest.mark.parametrize("body", REFUSALS, ids=range(len(REFUSALS)))
def test_what_might_change_a_call_is_refused_with_its_line(tmp_path, body):
    with pytest.raises(ep.InputError, match=f"line 4: .*{REFUSALS[body]}"):
        read(tmp_path, HEAD + body + CALL)


def test_telling_close_roots_apart_counts_against_the_limit(tmp_path):
    with pytest.raises(ep.InputError, match="more arithmetic than the limit"):
        read(tmp_path, HEAD + "p = eig([1 2; 1e-9999 1]);" + CALL)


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
        found = read(tmp_path, HEAD + "p = 2*exp(i*pi*[3 5]/4);" + CALL)
    assert np.allclose(np.poly(A - B @ ep.place(**found).to_numpy()), [1, 8**0.5, 4])


@pytest.mark.parametrize("rounds", [40, pytest.param(1000, marks=pytest.mark.slow)])
def test_no_damage_gives_another_error(tmp_path, rounds):
    rng, refused = random.Random(rounds), 0
    for body in [*VALUES, *list(REFUSALS)[:19]] * rounds:
        (tmp_path / "s.m").write_bytes(HEAD.encode() + mutate(rng, (body + CALL).encode(), in_place=False))
        try:
            ep.read_problem(tmp_path / "s.m")
        except ep.InputError:
            refused += 1
    assert 0 < refused < rounds * (len(VALUES) + 19)


def test_an_impossible_call_does_not_hide_the_later_ones(tmp_path):
    (tmp_path / "s.m").write_text(HEAD + "F = acker(eye(2), B, p);" + CALL)
    first, last = json.loads(CliRunner().invoke(cli, ["place", str(tmp_path / "s.m"), "--json"]).stdout)["designs"]
    assert (first["error"], last["K"]) == ("Infeasible", [[6, 9.2]])
