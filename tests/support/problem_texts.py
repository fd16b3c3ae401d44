"""One problem in every format, for the tests of the file readers."""

import io
from fractions import Fraction

import numpy as np
import scipy.io

import exactpole as ep

PROBLEM = {
    "A": [[Fraction("-11.4"), Fraction("-3.5"), 0], [4, 0, 0], [0, 1, 0]],
    "B": [[2, 1], [0, -1], [0, 0]],
    "C": [[1, 0, Fraction("1.425")], [1, -1, 0]],
    "poles": [-1, -2, -3],
}

TEXTS = {
    ".json": """{
  "description": "Röbenack’s plant",
  "A": [[-11.4, -3.5, 0], [4, 0, 0], [0, 1, 0]],
  "B": [[2, 1], [0, -1], [0, 0]],
  "C": [[1, 0, 1.425], [1, -1, 0]],
  "poles": [-1, -2, -3]
}
""",
    ".toml": """# Röbenack’s plant
A = [[-11.4, -3.5, 0], [4, 0, 0], [0, 1, 0]]
B = [[2, 1], [0, -1], [0, 0]]
C = [[1, 0, 1.425], [1, -1, 0]]
poles = [-1, -2, -3]
""",
    ".m": """% Röbenack’s plant
A = [-11.4 -3.5 0   % it's a comment; [
     4 0 0
     0 1 0];
B = [2, 1; ... so is this
     0, -1; 0, 0]; C = [1 0 1.425; 1 -1 0]
poles = [-1 -2 -3]';
""",
}

ARRAYS = {key: np.array(value, dtype=float) for key, value in PROBLEM.items()}


def read(content, suffix=""):
    """The problem in a file with these contents."""
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    file.name = "problem" + suffix
    return ep.read_problem(file)


def mat_bytes(variables, **options):
    """A .mat file as SciPy writes it."""
    file = io.BytesIO()
    scipy.io.savemat(file, variables, **options)
    return file.getvalue()
