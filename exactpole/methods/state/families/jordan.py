"""The Jordan structures that feedback can give a closed loop, and the choice among them.

A structure lists, for each irreducible factor of the closed loop's polynomial, the sizes of the Jordan blocks at each
of its roots, largest first.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, zip_longest

from flint import fmpq_mat, fmpq_poly

from exactpole import runtime
from exactpole.algebra.basics import linear
from exactpole.analysis.modes import name_roots
from exactpole.errors import Infeasible, InputError

Request = Sequence[tuple[fmpq_poly, tuple[int, ...]]]


@dataclass(frozen=True)
class Chains:
    """The blocks at the roots of `factor` (None: at infinity), beside those of the uncontrollable part there."""

    factor: fmpq_poly | None
    sizes: tuple[int, ...]
    fixed: tuple[int, ...] = ()
    requested: bool = False

    @property
    def degree(self) -> int:
        return 1 if self.factor is None else int(self.factor.degree())


Structure = tuple[Chains, ...]


def coarsest(target: fmpq_poly, rest: fmpq_mat, request: Request = ()) -> Structure:
    """The requested blocks, and elsewhere the longest: those of the uncontrollable `rest`, the first one lengthened.

    If any structure with the requested blocks can be attained, this one can.
    """
    factors, fixed_modes = linear.monic_factors(target), rest.charpoly()
    for factor, _ in request:
        if target % factor != 0:
            raise InputError(f"jordan names {name_roots(factor)}, which is not among the poles.")
    structure = []
    for factor, power in factors:
        fixed = linear.jordan_sizes(rest, factor) if fixed_modes % factor == 0 else ()
        sizes = next((sizes for named, sizes in request if named == factor), None)
        if sizes is None:
            structure.append(Chains(factor, (power - sum(fixed[1:]), *fixed[1:]), fixed))
        elif sum(sizes) == power:
            structure.append(Chains(factor, tuple(sorted(sizes, reverse=True)), fixed, requested=True))
        else:
            raise InputError(
                f"jordan gives the pole {name_roots(factor)} blocks of sizes {list(sizes)}, which add up to "
                f"{sum(sizes)}, but its multiplicity is {power}."
            )
    return tuple(structure)


def obstacle(structure: Structure, indices: Sequence[int]) -> str | None:
    """Why no state feedback gives this structure to a pair with these controllability indices; None if one does.

    This is Rosenbrock's theorem, as Zaballa extended it to uncontrollable pairs: the blocks must interlace the fixed
    ones, and for each j the j largest invariant factors must cover the j largest indices.
    """
    inputs = len(indices)
    for chains in structure:
        pairs = list(zip_longest(chains.sizes, chains.fixed, fillvalue=0))
        late = zip_longest(chains.sizes[inputs:], chains.fixed, fillvalue=0)
        if any(size < fixed for size, fixed in pairs) or any(size > fixed for size, fixed in late):
            where = "infinity" if chains.factor is None else name_roots(chains.factor)
            if not chains.fixed:
                return f"it has {len(chains.sizes)} blocks at {where}, more than the rank of B, which is {inputs}"
            return (
                f"its blocks {list(chains.sizes)} at {where} do not interlace those of the uncontrollable part, "
                f"{list(chains.fixed)}, with B of rank {inputs}"
            )
    for count, needed in enumerate(accumulate(indices), start=1):
        covered = sum(
            chains.degree
            * (sum(chains.sizes) - sum(map(max, zip_longest(chains.sizes[count:], chains.fixed, fillvalue=0))))
            for chains in structure
        )
        if covered < needed:
            return (
                f"the {count} longest of the blocks at each pole cover {covered} controllable states in all, but the "
                f"controllability indices {list(indices)} need {needed}"
            )
    return None


def check(structure: Structure, indices: Sequence[int]) -> None:
    """Raise Infeasible unless state feedback can give this structure."""
    if reason := obstacle(structure, indices):
        raise Infeasible(
            f"No gain gives this Jordan structure, by Rosenbrock's condition: {reason}. "
            "Ask for fewer and longer blocks, or leave jordan out."
        )


def finest(structure: Structure, attainable: Callable[[Structure], bool]) -> Structure:
    """Shorten the blocks of an attainable structure for as long as it stays so: short blocks are less sensitive."""
    while True:
        runtime.checkpoint()
        finer = next((step for step in _refinements(structure) if attainable(step)), None)
        if finer is None:
            return structure
        structure = finer


def _refinements(structure: Structure) -> Iterator[Structure]:
    """Each way to move one state from a block to a shorter or a new one, those that shorten long blocks first."""
    moves = {
        (-long, short, position)
        for position, chains in enumerate(structure)
        if not chains.requested
        for long in chains.sizes
        for short in (*chains.sizes, 0)
        if long > short + 1
    }
    for minus_long, short, position in sorted(moves):
        sizes = [*structure[position].sizes, 0]
        sizes[sizes.index(short)] += 1
        sizes[sizes.index(-minus_long)] -= 1
        changed = replace(structure[position], sizes=tuple(sorted(filter(None, sizes), reverse=True)))
        yield (*structure[:position], changed, *structure[position + 1 :])


def describe(structure: Structure) -> str:
    """A sentence on the blocks at the repeated poles, or nothing if the closed loop can be diagonalised."""
    parts = [
        f"{list(chains.sizes)} at {'infinity' if chains.factor is None else name_roots(chains.factor)}"
        for chains in structure
        if chains.sizes and chains.sizes[0] > 1
    ]
    return f" The Jordan blocks have sizes {'; '.join(parts)}." if parts else ""
