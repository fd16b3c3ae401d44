"""`--quantize`, and `--output` of a C header with the options that go with it."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, NamedTuple

from exactpole.codegen.header import to_name
from exactpole.convert.number_grids import to_grid
from exactpole.errors import ExactPoleError, InputError
from exactpole.files.atomic import write


class Deployment(NamedTuple):
    """The keywords of `quantize`, and the arguments of `to_c` for the `header`. Each is empty unless it was asked."""

    grid: dict[str, Any]
    header: Path | None
    code: dict[str, Any]

    def applied(self, design: Any, tracked: Any) -> Any:
        """The design that is reported. Its header is written on the way."""
        design = design.quantize(**self.grid) if self.grid else design
        if self.header:
            try:
                text = design.to_c(**self.code, Cy=None if tracked is True else tracked)
            except ExactPoleError as error:
                flags = re.sub(r"\.quantize\(step=2\*\*(-?\d+)\)", r"--quantize 2^\1", str(error))
                error.args = (re.sub(r'\b(period|dtype)="?([\w.-]*)"?', r"--\1 \2", flags).replace(" ,", ","),)
                raise
            write(self.header, text.encode())
        return design


def to_deployment(given: dict[str, str], header: Path | None) -> Deployment:
    """From the options that were given. A bad grid or name is refused before anything is solved."""
    grid = _grid(given["quantize"]) if "quantize" in given else {}
    code: dict[str, Any] = {key: value for key, value in given.items() if key != "quantize"}
    if header is None:
        if code:
            raise InputError(f"--{next(iter(code))} is for C code; give --output a name that ends in .h")
        return Deployment(grid, None, {})
    try:
        code["name"] = to_name(re.sub(r"[-. ]", "_", header.stem))
    except InputError as error:
        raise InputError(f"--output names the code after its file. Its {error}") from None
    code.setdefault("dtype", grid.get("dtype", "double"))
    if "limits" in code:
        code["limits"] = _limits(code["limits"])
    return Deployment(grid, header, code)


def _grid(text: str) -> dict[str, Any]:
    key, _, value = (part.strip() for part in text.rpartition("="))
    if not key and value.isdecimal() and value.lstrip("0") not in ("", "1"):
        raise InputError(
            f"--quantize {value} could mean bits, digits or a step; write 2^-{value}, digits={value} or step={value}"
        )
    key = key or ("dtype" if value[:1].isalpha() else "step")
    if key not in ("step", "digits", "dtype"):
        raise InputError(f'--quantize is {text!r}; give one grid: a step such as 2^-12, "digits=3" or float32')
    to_grid(*(value if key == name else None for name in ("step", "digits", "dtype")))
    return {key: value}


def _limits(text: str) -> Any:
    """One size; "low high"; or a row of lows above a row of highs. An end that is "none" is no limit."""
    rows = [
        [None if re.fullmatch(r"[-+]?inf|none", x, re.I) else x for x in re.split(r"[\s,]+", row.strip())]
        for row in text.strip("[]() ").split(";")
    ]
    return rows if len(rows) > 1 else rows[0]
