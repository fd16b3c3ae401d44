"""A pendulum on a cart: from its constants, through sampling, an observer and 16-bit gains, to C that balances it."""

import math
import shutil
import subprocess
import tempfile
from pathlib import Path

import exactpole as ep

# The masses of the cart and the bob, the rod's length, the cart's friction, gravity; and the period.
M, m, l, b, g, T = 0.5, 0.2, 0.3, 0.1, 9.81, 0.01
# The sensors and the motor count in 1/4096 of a metre, a radian and a newton, so 16 bits reach 8 N.
COUNTS = 4096

# The states are the cart's position and speed, and the rod's angle from upright and its rate. Two are measured.
A = [[0, 1, 0, 0], [0, -b / M, -m * g / M, 0], [0, 0, 0, 1], [0, b / (M * l), (M + m) * g / (M * l), 0]]
plant = ep.System(A, [0, 1 / M, 0, -1 / (M * l)], [[1, 0, 0, 0], [0, 0, 1, 0]]).sample(T)

feedback = ep.place(plant, [round(math.exp(s * T), 4) for s in (-3, -3.5, -6, -7)], feedback="state")
observer = ep.place_observer(plant, [round(math.exp(s * T), 4) for s in (-20, -22, -24, -26)])
design = ep.regulator(feedback, observer).quantize(step=2**-11)
print(design)
header = design.to_c("balance", "int16", Cy=[1, 0, 0, 0], limits=5 * COUNTS)
print(header[: header.index("#ifndef")])

# The true, nonlinear pendulum starts 0.2 rad from upright. After 3 s the cart is sent to 0.2 m.
MAIN = f"""
#include <math.h>
#include <stdio.h>
#include "balance.h"

int main(void)
{{
    static balance_state state;
    double x = 0, v = 0, angle = 0.2, rate = 0;
    for (int k = 0; k <= 700; k++) {{
        const int16_t y[] = {{(int16_t)lround(x * {COUNTS}), (int16_t)lround(angle * {COUNTS})}};
        const int16_t r[] = {{k < 300 ? 0 : {COUNTS // 5}}};
        int16_t u[balance_NU];
        balance_step(&state, y, r, NULL, u);
        if (k % 100 == 0) printf("%g %g %g %g\\n", k * {T}, x, angle, u[0] / {COUNTS}.0);
        for (int i = 0; i < 100; i++) {{
            const double s = sin(angle), c = cos(angle), force = u[0] / {COUNTS}.0 - {b} * v, h = {T} / 100;
            const double a = (force + {m} * s * ({l} * rate * rate - {g} * c)) / ({M} + {m} * s * s);
            v += h * a, rate += h * ({g} * s - a * c) / {l};
            x += h * v, angle += h * rate;
        }}
    }}
}}
"""

if shutil.which("gcc") is None:
    print("There is no gcc, so the loop is not run.")
else:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "balance.h").write_text(header)
        (folder / "main.c").write_text(MAIN)
        strictly = ["gcc", "-std=c99", "-Wall", "-Wextra", "-Werror"]
        subprocess.run([*strictly, "main.c", "-o", "main", "-lm"], cwd=folder, check=True)
        lines = subprocess.run([folder / "main"], capture_output=True, text=True, check=True).stdout.splitlines()
    print("time   position    angle    force")
    for time, position, angle, force in (map(float, line.split()) for line in lines):
        print(f"{time:2.0f} s {position:8.3f} m {angle:8.4f} {force:6.2f} N")
    assert abs(angle) < 0.005 and abs(position - 0.2) < 0.005, "the pendulum is not balanced"
