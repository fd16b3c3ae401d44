"""Headers of `to_c`, built strictly and run."""

import ctypes
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

STRICT = ["gcc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]
LIBRARY = """#include "control.h"
static control_state state;
void step(const {T} *y, const {T} *r, const {T} *p, {T} *u) {{ control_step(&state, y, r, p, u); }}
"""
# It reads y and r from each line, and prints u. A sum that overflows stops it.
FILTER = """#include <stdio.h>
#include "control.h"
int main(void) {{
    static control_state state;
    {T} w[control_NY + control_NR], u[control_NU];
    long long value;
    for (;;) {{
        for (int i = 0; i < control_NY + control_NR; i++) {{
            if (scanf("%lld", &value) != 1) return 0;
            w[i] = ({T})value;
        }}
        control_step(&state, w, w + control_NY, NULL, u);
        for (int i = 0; i < control_NU; i++) printf("%lld ", (long long)u[i]);
    }}
}}
"""


def _built(folder, header, main, *flags):
    if shutil.which("gcc") is None:
        pytest.skip("There is no gcc to compile the generated code.")
    folder = Path(tempfile.mkdtemp(dir=folder))
    (folder / "control.h").write_text(header, encoding="ascii")
    (folder / "main.c").write_text(main.format(T=signal_type(header)))
    done = subprocess.run([*STRICT, *flags, "main.c", "-o", "built", "-lm"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return str(folder / "built")


def signal_type(header):
    return re.search(r"const (\w+) \*y", header)[1]


def inputs_of(header):
    return int(re.search(r"control_NU = (\d+)", header)[1])


def stepper(folder, header):
    """The function step(y, r=None, p=None) -> u, from rest."""
    library = ctypes.CDLL(_built(folder, header, LIBRARY, "-shared", "-fPIC"))
    kind = {"float": "float32"}.get(signal_type(header), signal_type(header).removesuffix("_t"))

    def step(y, r=None, p=None):
        arrays = [None if x is None else np.array(x, kind).ravel() for x in (y, r, p, [0] * inputs_of(header))]
        library.step(*(None if x is None else x.ctypes for x in arrays))
        return arrays[-1].astype(float)

    return step


def filtered(folder, header, rows):
    """The integers u for each row of y and r, with every overflow and bad shift trapped."""
    program = _built(folder, header, FILTER, "-fsanitize=undefined", "-fsanitize-undefined-trap-on-error")
    text = "\n".join(" ".join(map(str, row)) for row in rows)
    done = subprocess.run([program], input=text, capture_output=True, text=True, check=True)
    return np.array([*map(int, done.stdout.split())]).reshape(len(rows), -1).tolist()


def in_a_loop(step, plant, r, count, x=None):
    """The plant's states and inputs, in rows, for a sampled plant (A, B, C)."""
    A, B, C = (np.atleast_2d(np.array(M, float)) for M in plant)
    x, states, inputs = np.zeros(len(A)) if x is None else np.array(x, float), [], []
    for _ in range(count):
        states.append(x)
        inputs.append(step(C @ x, r))
        x = A @ x + B @ inputs[-1]
    return np.array(states), np.array(inputs)
