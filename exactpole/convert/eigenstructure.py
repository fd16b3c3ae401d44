"""The arguments that only Varga's designs take: Jordan blocks, and the steps of a period."""

from collections.abc import Iterable, Mapping, Set
from functools import reduce
from itertools import islice
from operator import matmul
from typing import Any

from flint import fmpq_poly

from exactpole import limits
from exactpole.algebra.basics import linear
from exactpole.analysis.periodic import monodromy
from exactpole.convert.matrices import outermost
from exactpole.convert.plants import input_entries, square_entries, to_exact, to_period, with_names
from exactpole.convert.poles import is_polynomial, to_target
from exactpole.deferred import sympy
from exactpole.errors import InputError
from exactpole.fields import data
from exactpole.fields.scalars import NotRational, describe, to_complex, to_expression, to_integer
from exactpole.model.system import System


def to_blocks(jordan: Any) -> list[tuple[fmpq_poly, tuple[int, ...]]]:
    """For each pole that `jordan` names, its minimal polynomial and the sizes of its blocks, largest first."""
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


def to_periodic(given: Mapping[str, Any], names: tuple[Any, ...] = ()) -> System:
    """The plant with the steps As and Bs, which are all of one size."""
    if beside := [key for key in "ABCDE" if key in given]:
        raise InputError(
            f"{beside[0]} is given beside As and Bs, which are the whole of a periodic plant; leave it out"
        )
    if not (period := to_period(given.get("dt", True), names)):
        raise InputError("dt is 0, but a periodic plant is sampled; leave it out")
    As, Bs = given.get("As"), given.get("Bs")
    first, second = _steps(As, "As"), _steps(Bs, "Bs")
    if len(first) != len(second):
        raise InputError(f"As has {len(first)} steps and Bs has {len(second)}, but each step needs one of both")
    first, second = [with_names(A, names, "As") for A in first], [with_names(B, names, "B") for B in second]
    steps = [to_exact(square_entries(A, f"As[{k}]"), f"As[{k}]") for k, A in enumerate(first)]
    _check_sizes(steps, "As")
    inputs = [to_exact(input_entries(B, f"Bs[{k}]", steps[0].nrows()), f"Bs[{k}]") for k, B in enumerate(second)]
    _check_sizes(inputs, "Bs")
    pairs = tuple(zip(steps, inputs, strict=True))
    return System(_monodromy(steps), inputs[0], linear.identity(steps[0].nrows()), period, steps=pairs)


def _monodromy(steps: list[data.Matrix]) -> data.Matrix:
    if data.is_rational(steps):
        return monodromy(steps)
    from exactpole.fields.one_field import OneField

    scope = OneField(steps)
    return data.matrix(scope.written(reduce(matmul, map(scope.exact, reversed(steps)))).tolist())


def _steps(value: Any, name: str) -> list[Any]:
    one_matrix = hasattr(value, "nrows") or getattr(value, "is_Matrix", False)
    if one_matrix or isinstance(value, str | bytes | Mapping | Set) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list of matrices, one for each step of the period")
    steps = list(islice(value, limits.STATES + 1)) if getattr(value, "shape", None) != () else []
    if not 0 < len(steps) <= limits.STATES:
        raise InputError(f"{name} must have at least one step, and no more than the limit of {limits.STATES}")
    return steps


def _check_sizes(matrices: list[data.Matrix], name: str) -> None:
    sizes = [f"{matrix.nrows()} x {matrix.ncols()}" for matrix in matrices]
    for k, size in enumerate(sizes):
        if size != sizes[0]:
            raise InputError(
                f"{name}[{k}] is {size}, but {name}[0] is {sizes[0]}. All steps must have the same size: pad the "
                "smaller ones with zeros."
            )
