"""The `performance` argument: where the disturbance w enters a plant, and which output z is to be small."""

import re
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from flint import fmpq_mat

from exactpole.convert.matrices import entries
from exactpole.convert.plants import input_entries, output_entries, to_exact, with_names
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.scalars import describe
from exactpole.model.system import Performance, System, unless_zero

CHANNELS = tuple(field.name for field in fields(Performance))


def to_channels(value: Any) -> dict[str, Any]:
    """A mapping with known names, or text such as "B1 = [0; 1], C1 = [1 0]", as a dict."""
    if isinstance(value, str):
        first, *rest = re.split(r"(\w{1,8})\s{0,8}=", value)
        if rest and not first.strip():
            if len(set(rest[::2])) < len(rest[::2]):
                raise InputError("performance gives a matrix twice; keep one")
            value = {name: text.strip(" ,;\r\n\t") for name, text in zip(rest[::2], rest[1::2], strict=True)}
    if not isinstance(value, Mapping):
        raise InputError(
            f'performance is {describe(value)}; give its matrices by name, as in "B1 = [0; 1], C1 = [1 0]"'
        )
    if strangers := [name for name in value if name not in CHANNELS]:
        raise InputError(f"performance has {describe(strangers[0])}, but its matrices are {', '.join(CHANNELS)}")
    return {name: matrix for name, matrix in value.items() if matrix is not None}


def with_channels(plant: System, value: Any, names: tuple[Any, ...]) -> System:
    """Without B1, w is added to u. Without C1, z is y. Any other D that is missing is zero."""
    if value is None or not (given := to_channels(value)):
        return plant
    if plant.steps or (plant.is_transfer and given.keys() & {"B1", "C1"}):
        raise InputError("performance is about the states of a plant that does not vary. Give its matrices A, B and C")
    if "B1" not in given and unless_zero(plant.B) is None:
        raise InputError("performance has no B1, so w is added to u, but the plant has no B. Give B1")

    def read(name: str, reader: Any) -> Any:
        return to_exact(reader(with_names(given[name], names, name), name, plant.states), name)

    B1 = read("B1", input_entries) if "B1" in given else plant.B
    C1 = read("C1", output_entries) if "C1" in given else plant.C

    def direct(name: str, height: int, width: int, sides: str, default: Any) -> Any:
        if name not in given:
            return fmpq_mat(height, width) if default is None else default
        found = to_exact(entries(with_names(given[name], names, name), name, "row" if height == 1 else "column"), name)
        if found == fmpq_mat(1, 1):
            return fmpq_mat(height, width)
        if (found.nrows(), found.ncols()) != (height, width):
            raise InputError(
                f"{name} is {found.nrows()} x {found.ncols()}, but it must be {height} x {width} ({sides})"
            )
        return found

    D21 = direct("D21", plant.outputs, B1.ncols(), "y by w", None if "B1" in given else plant.D)
    D12 = direct("D12", C1.nrows(), plant.inputs, "z by u", None if "C1" in given else plant.D)
    D11 = direct("D11", C1.nrows(), B1.ncols(), "z by w", D21 if "C1" not in given else None if "B1" in given else D12)
    return replace(plant, performance=Performance(B1, C1, D11, D12, D21))


def noise_in(rows: data.Matrix, C: data.Matrix, D21: data.Matrix) -> data.Matrix:
    """How w reaches some outputs directly: as D21 says for one that is a row of C, and not at all for any other."""
    if rows == C:
        return D21
    known, noise = C.tolist(), D21.tolist()
    return data.matrix(noise[known.index(row)] if row in known else [0] * D21.ncols() for row in rows.tolist())
