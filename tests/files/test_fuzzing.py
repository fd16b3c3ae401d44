"""Damaged files must give a problem or an `InputError`, and nothing else."""

import random

import numpy as np
import pytest
import scipy.sparse
from problem_texts import ARRAYS, TEXTS, mat_bytes, read

from exactpole import InputError

RICH_TEXTS = [
    """{"A": "0 1; -2 -3", "B": [0, "1/2"], "poles": ["-1+2i", "-1-2i"], "others": {"RealInterval": [-9, -1]},
"structure": [["a", "2*b"]], "subject_to": ["a*b >= 1", "Eq(a, 2)"], "jordan": {"-1": [2, 1]}, "dt": true, "norm": 2,
"As": [[[1, 2], [3, 4]]], "D": 0, "timeout": 5, "weight": 0.5, "order": "min", "certify": false}""",
    """[plant]\nA = '''\n0 1\n0 0'''\nB = [0, 1_0]\n[options]\nothers = { Disc = 0.5 }\npoles = "(s + 1)^2"\n""",
    """clc; m = 2; A = [zeros(2, 1) diag([1 m])*[1; 2].^2]; B = [0 1/m]'; sys = ss(A, B, eye(2), 0, -1);
%{\nno\n%}\npoles = [-1+sqrt(3)*i, conj(-1+sqrt(3)*i), -(1:2), pi]; structure = [a b]; others = HalfPlane(-m);
subject_to = {-1 <= a <= m, 'b^2 == 1'}; jordan = {-1, [2 1]}; Bs = {[0; 1], B};""",
]
RICH_MAT = {
    "A": scipy.sparse.csc_array(np.eye(2)),
    "poles": [1j, -1j],
    "options": {"others": "free", "structure": np.array([[True, False]])},
    "As": np.ones((2, 2, 2), dtype=np.float32),
    "subject_to": np.array(["a >= 0", "b <= 1"], dtype=object),
}
SAMPLES = [
    *((suffix, text.encode()) for suffix, text in TEXTS.items()),
    *zip(TEXTS, map(str.encode, RICH_TEXTS), strict=True),
    (".mat", mat_bytes(ARRAYS, do_compression=True)),
    (".mat", mat_bytes(RICH_MAT)),
]
PIECES = [
    *(bytes([byte]) for byte in b"[]{}(),;:='\"%#\n\r\t -+*/^.\\019eijs<>\0\x01\x0e\xff"),
    *(b"...", b"[]", b"{}", b"null", b"true", b"1e9999", b"1e-9999", b"NaN", b"0", b"sqrt(", b"eye(", b"2024-01-01"),
    *(word.encode() for word in "−“”’²\u2028\ufeff"),
]


def mutate(rng, data, in_place):
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, source = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        piece = rng.choice([b"", rng.choice(PIECES), rng.randbytes(1), data[source : source + rng.randint(1, 20)]])
        data = data[:at] + piece + data[at + (len(piece) if in_place else rng.choice([0, 0, 1, 1, 5])) :]
    return data[: rng.randrange(len(data) + 1)] if rng.random() < 0.05 else data


@pytest.mark.filterwarnings("error", "ignore:These variables", "ignore:The script names", "ignore:Values of")
@pytest.mark.parametrize("rounds", [150, pytest.param(5000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("sample", range(len(SAMPLES)))
def test_no_damage_gives_another_error(sample, rounds):
    suffix, clean = SAMPLES[sample]
    assert read(clean, suffix)
    if suffix == ".mat":  # each takes a process
        rounds //= 5
    rng, refused = random.Random(f"{sample} {rounds}"), 0
    for _ in range(rounds):
        data = mutate(rng, clean, in_place=suffix == ".mat")
        try:
            read(data, rng.choice([suffix, ""]))
        except InputError as error:
            assert str(error).startswith("problem") and len(str(error)) < 600, data
            refused += 1
    assert 0 < refused < rounds
