"""The arguments that only Varga's designs take: Jordan blocks, and the steps of a period."""

from collections.abc import Iterable, Mapping, Set
from itertools import islice
from typing import Any

from flint import fmpq_mat, fmpq_poly

from exactpole import limits
from exactpole.errors import InputError
from exactpole.interop.arguments.matrices import outermost, to_matrix
from exactpole.interop.arguments.plants import input_entries, square_entries
from exactpole.interop.arguments.poles import is_polynomial, to_target
from exactpole.interop.deferred import sympy
from exactpole.interop.numbers.scalars import NotRational, describe, to_complex, to_expression, to_integer


def to_request(jordan: Any) -> list[tuple[fmpq_poly, tuple[int, ...]]]:
    """For each pole that `jordan` names, its minimal polynomial and the sizes of its blocks, largest first."""
    if jordan is None:
        return []
    if isinstance(jordan, list | tuple) and all(isinstance(item, list | tuple) and len(item) == 2 for item in jordan):
        pairs = jordan
    elif isinstance(jordan, Mapping):
        pairs = list(jordan.items())
    else:
        raise InputError(f"jordan is {describe(jordan)}; give the block sizes for each pole, as in {{-1: [2, 1]}}")
    request: list[tuple[fmpq_poly, tuple[int, ...]]] = []
    for pole, blocks in pairs:
        where = f"jordan[{describe(pole)}]"
        sizes = tuple(
            sorted((to_integer(size, f"a size in {where}", 1) for size in outermost(blocks, where)), reverse=True)
        )
        factor = _minimal_polynomial(pole)
        if any(factor == known and sizes != other for known, other in request):
            raise InputError(f"{where} differs from the blocks of that pole or a conjugate. They must be the same.")
        request.append((factor, sizes))
    return request


def _minimal_polynomial(pole: Any) -> fmpq_poly:
    where = "a pole in jordan"
    try:
        z = to_complex(pole, where)
    except NotRational:
        number = to_expression(pole, where)
        if is_polynomial(number) or not number.is_algebraic:
            raise InputError(f"jordan names {describe(pole)}, which is not an algebraic number") from None
        exact = number.as_crootof() if hasattr(number, "as_crootof") else number
        return to_target(sympy.minimal_polynomial(exact, polys=True))[0]
    return fmpq_poly([z.real**2 + z.imag**2, -2 * z.real, 1] if z.imag else [-z.real, 1])


def to_period(As: Any, Bs: Any) -> tuple[list[fmpq_mat], list[fmpq_mat]]:
    """The matrices of each step, all of one size."""
    first, second = _steps(As, "As"), _steps(Bs, "Bs")
    if len(first) != len(second):
        raise InputError(f"As has {len(first)} steps and Bs has {len(second)}, but each step needs one of both")
    steps = [to_matrix(square_entries(A, f"As[{k}]"), f"As[{k}]") for k, A in enumerate(first)]
    _check_sizes(steps, "As")
    inputs = [to_matrix(input_entries(B, f"Bs[{k}]", steps[0].nrows()), f"Bs[{k}]") for k, B in enumerate(second)]
    _check_sizes(inputs, "Bs")
    return steps, inputs


def _steps(value: Any, name: str) -> list[Any]:
    one_matrix = hasattr(value, "nrows") or getattr(value, "is_Matrix", False)
    if one_matrix or isinstance(value, str | bytes | Mapping | Set) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list of matrices, one for each step of the period")
    steps = list(islice(value, limits.STATES + 1)) if getattr(value, "shape", None) != () else []
    if not 0 < len(steps) <= limits.STATES:
        raise InputError(f"{name} must have at least one step, and no more than the limit of {limits.STATES}")
    return steps


def _check_sizes(matrices: list[fmpq_mat], name: str) -> None:
    sizes = [f"{matrix.nrows()} x {matrix.ncols()}" for matrix in matrices]
    for k, size in enumerate(sizes):
        if size != sizes[0]:
            raise InputError(
                f"{name}[{k}] is {size}, but {name}[0] is {sizes[0]}. All steps must have the same size: pad the "
                "smaller ones with zeros."
            )
