"""Exact realisation: between transfer matrices, right matrix fractions and minimal state-space forms.

A matrix of rational functions may be a SymPy matrix or expression, nested lists, text such as ``"1/(s+1), 2; 0, 1/s"``,
or a transfer function of python-control, SciPy or SymPy. It has one variable, of any name, and rational coefficients;
a float means the shortest decimal that prints it. Results are SymPy matrices.

A state-space form is ``(A, B, C, D)``, with the transfer matrix ``C (sI - A)^-1 B + D``. It may have no states.
"""

from typing import Any

import sympy
from flint import fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import polymatrix, smith
from exactpole.algebra.basics.polymatrix import Fraction
from exactpole.analysis.controllability import minimal_part
from exactpole.convert.matrices import to_matrix
from exactpole.convert.plants import of_matrices
from exactpole.convert.transfer import Reader
from exactpole.errors import InputError
from exactpole.methods.dynamic import matrix_fractions
from exactpole.model.system import System, unless_zero
from exactpole.results.views import exact_matrix

__all__ = [
    "mcmillan_degree",
    "realise",
    "realise_fraction",
    "right_fraction",
    "smith_form",
    "smith_mcmillan_form",
    "transfer_matrix",
]

Matrices = tuple[sympy.ImmutableMatrix, ...]


@runtime.watched
def realise(T: Any) -> Matrices:
    """A minimal state-space form of a proper transfer matrix.

    Parameters
    ----------
    T : matrix of rational functions

    Returns
    -------
    A, B, C, D : sympy.ImmutableMatrix
        Controllable and observable, with as many states as the McMillan degree.

    Raises
    ------
    InputError
        If an entry is improper. The message names it.

    Examples
    --------
    >>> ep.realisation.realise("(3*s + 1) / (s + 3)")
    (Matrix([[-3]]), Matrix([[1]]), Matrix([[-8]]), Matrix([[3]]))
    """
    return _exact(matrix_fractions.realise(_proper(Reader().fractions(T, "T"), "T")))


@runtime.watched
def realise_fraction(N: Any, D: Any) -> Matrices:
    """A minimal state-space form of the proper right fraction ``N D^-1``.

    Parameters
    ----------
    N, D : matrices of polynomials
        `D` is square and nonsingular. The two need not be coprime, nor `D` column reduced, and columns of degree zero
        are allowed.

    Returns
    -------
    A, B, C, D : sympy.ImmutableMatrix

    Raises
    ------
    InputError
        If `D` is singular, or the fraction improper.

    Examples
    --------
    >>> ep.realisation.realise_fraction("1", "s + 3")
    (Matrix([[-3]]), Matrix([[1]]), Matrix([[1]]), Matrix([[0]]))
    """
    reader = Reader()
    above, below = reader.polynomials(N, "N"), reader.polynomials(D, "D")
    if not len(below) == len(below[0]) == len(above[0]):
        raise InputError(
            f"D is {len(below)} x {len(below[0])}, but it must be square, with the {len(above[0])} columns of N"
        )
    try:
        below, above = polymatrix.reduce_columns(below, above)
    except ZeroDivisionError:
        raise InputError("D is singular: its determinant is the zero polynomial, so N D^-1 does not exist") from None
    if any(a > b for a, b in zip(*map(polymatrix.column_degrees, (above, below)), strict=True)):
        _proper(matrix_fractions.quotient(above, below), "(N D^-1)")
    return _exact(minimal_part(matrix_fractions.controller_form(above, below))[0])


@runtime.watched
def transfer_matrix(A: Any, B: Any, C: Any, D: Any = None) -> sympy.ImmutableMatrix:
    """``C (sI - A)^-1 B + D`` in the symbol ``s``, each entry in lowest terms.

    Parameters
    ----------
    A, B, C, D : matrices
        `D` is zero if it is not given.

    Returns
    -------
    sympy.ImmutableMatrix

    Raises
    ------
    InputError
        If the sizes do not fit.

    Examples
    --------
    >>> ep.realisation.transfer_matrix("0 1; 0 0", [0, 1], [1, 0])
    Matrix([[s**(-2)]])
    """
    return Reader().matrix(matrix_fractions.transfer_matrix(_system(A, B, C, D)))


@runtime.watched
def right_fraction(A: Any, B: Any, C: Any, D: Any = None) -> Matrices:
    """The coprime right fraction of ``C (sI - A)^-1 B + D``, in the symbol ``s``.

    Parameters
    ----------
    A, B, C, D : matrices
        `D` is zero if it is not given.

    Returns
    -------
    N, D : sympy.ImmutableMatrix
        The transfer matrix is ``N D^-1``. `D` is in Popov form, so equal transfer matrices give equal fractions. Its
        column degrees are the controllability indices of a minimal form.

    Raises
    ------
    InputError
        If the sizes do not fit.

    Examples
    --------
    >>> ep.realisation.right_fraction("0 1; 0 0", [0, 1], [1, 0])
    (Matrix([[1]]), Matrix([[s**2]]))
    """
    return tuple(map(Reader().matrix, matrix_fractions.right_fraction(minimal_part(_system(A, B, C, D))[0])))


@runtime.watched
def mcmillan_degree(T: Any) -> int:
    """The least number of states that realise a proper transfer matrix.

    Parameters
    ----------
    T : matrix of rational functions

    Returns
    -------
    int

    Raises
    ------
    InputError
        If an entry is improper. The message names it.

    Examples
    --------
    >>> ep.realisation.mcmillan_degree("1/s, 1/s; 1/s, 1/s")
    1
    """
    return int(matrix_fractions.realise(_proper(Reader().fractions(T, "T"), "T")).A.nrows())


@runtime.watched
def smith_form(P: Any) -> Matrices:
    """The Smith form of a matrix of polynomials.

    Parameters
    ----------
    P : matrix of polynomials

    Returns
    -------
    U, S, V : sympy.ImmutableMatrix
        ``U * P * V == S``, where `U` and `V` are polynomial with constant determinants. `S` is diagonal, and its
        nonzero entries come first, are monic, and each divide the next.

    Raises
    ------
    InputError
        If an entry has a denominator.

    Examples
    --------
    >>> ep.realisation.smith_form("s, 1; 0, s")[1].diagonal()
    Matrix([[1, s**2]])
    """
    reader = Reader()
    return _factored(reader, *smith.smith(reader.polynomials(P, "P")))


@runtime.watched
def smith_mcmillan_form(T: Any) -> Matrices:
    """The Smith-McMillan form of a matrix of rational functions, proper or not.

    Parameters
    ----------
    T : matrix of rational functions

    Returns
    -------
    U, M, V : sympy.ImmutableMatrix
        ``U * T * V == M``, where `U` and `V` are polynomial with constant determinants. `M` is diagonal, in lowest
        terms. Each numerator divides the next, and their roots are the zeros of `T`. Each denominator divides the one
        before, and their roots are its poles.

    Raises
    ------
    InputError
        If an entry is no rational function of one variable.

    Examples
    --------
    >>> ep.realisation.smith_mcmillan_form("1/s, 1; 0, 1/s")[1].diagonal()
    Matrix([[1/s, 1/s]])
    """
    reader = Reader()
    return _factored(reader, *smith.smith_mcmillan(reader.fractions(T, "T")))


def _factored(reader: Reader, U: polymatrix.PolyMatrix, diagonal: list[Any], V: polymatrix.PolyMatrix) -> Matrices:
    middle = [[diagonal[i] if i == j < len(diagonal) else fmpq_poly() for j in range(len(V))] for i in range(len(U))]
    return reader.matrix(U), reader.matrix(middle), reader.matrix(V)


def _proper(rows: list[list[Fraction]], name: str) -> list[list[Fraction]]:
    for i, row in enumerate(rows):
        for j, (above, below) in enumerate(row):
            if above.degree() > below.degree():
                raise InputError(
                    f"{name}[{i}, {j}] is improper: its numerator has degree {above.degree()} and its denominator "
                    f"degree {below.degree()}, so no state-space form has it; split off its polynomial part"
                )
    return rows


def _system(A: Any, B: Any, C: Any, D: Any) -> System:
    if getattr(A, "shape", None) == (0, 0) and D is not None:
        direct = to_matrix(D, "D")
        return System(fmpq_mat(0, 0), fmpq_mat(0, direct.ncols()), fmpq_mat(direct.nrows(), 0), D=unless_zero(direct))
    plant = of_matrices({"A": A, "B": B, "C": C, "D": D})
    for M, name in zip(plant.matrices, "ABCD", strict=True):
        to_matrix(M.tolist(), name)  # it refuses formulas
    return plant


def _exact(system: System) -> Matrices:
    return tuple(map(exact_matrix, system.matrices))
