"""Every real solution of a problem, with the proof that none is missing."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar, overload

from exactpole.algebra.numbers.rur import Rur
from exactpole.errors import InputError, no_saved_form
from exactpole.results.design import Design
from exactpole.results.representation import UnivariateRepresentation
from exactpole.results.saving import save
from exactpole.results.stored import Frozen
from exactpole.results.summaries import solved_for
from exactpole.results.views import Summarised, Summary, counted, formula_text, list_headline, proof_remarks

Item = TypeVar("Item")

_SHOWN = 12
_NO_SYMBOLS = "This list holds no symbols, or an earlier release stored it. Solve the problem with its symbols."


class Solutions(Frozen, Summarised, Sequence[Item]):
    """Every real solution, each once, in an order that is the same on every run.

    It is a sequence: index it, slice it, loop over it. With no real solution it is empty.

    With symbols it has a formula for each complex solution, if square roots suffice. If they do not, or a region or an
    inequality must hold, it has no length and no members: use `subs`, `real_where` and `rur`.

    Attributes
    ----------
    complex_count : int
        The number of distinct complex solutions, real ones included, before any region or inequality is applied.
    certified : bool
        Whether it is proved that no solution is missing.
    proof : str
        What was proved, and how.
    rur : UnivariateRepresentation or None
        All the complex solutions as rational functions of the roots of one polynomial, where that was computed.
    notes : tuple of str
        What was assumed about the input.
    conditions : tuple of SymPy expressions
        With symbols: what must not vanish for the list to be complete.
    """

    _items: tuple[Item, ...]
    complex_count: int
    certified: bool
    proof: str
    rur: UnivariateRepresentation | None
    notes: tuple[str, ...]
    conditions: tuple[Any, ...]
    _problem: Any
    _evidence: Rur | None

    def __init__(
        self,
        items: Iterable[Item],
        *,
        complex_count: int,
        certified: bool,
        proof: str,
        rur: UnivariateRepresentation | None = None,
        notes: Iterable[str] = (),
        conditions: Iterable[Any] = (),
        _problem: Any = None,
        evidence: Rur | None = None,
    ) -> None:
        self._set(_problem=_problem, _evidence=evidence)
        self._set(_items=tuple(items), complex_count=complex_count, certified=certified, proof=proof, rur=rur)
        self._set(notes=tuple(dict.fromkeys(notes)), conditions=tuple(conditions))

    def save_proof(self, path: Any, *, timeout: float | None = None) -> None:
        """Write a proof that these are all the real gains, for ``exactpole check``; see `Design.save_proof`."""
        answers = [item._answer for item in self._items if isinstance(item, Design)]
        if (problem := answers[0].problem if answers else self._problem) is None:
            raise no_saved_form("it is not the list of all controllers for a plant")
        if problem.solve_for:
            raise no_saved_form("it solves for symbols too")
        rur = self._evidence or (self.rur._exact if self.rur and self._problem else None)
        save(path, timeout, "of_list", problem, [answer.controller for answer in answers], self.complex_count, rur)

    def subs(self, values: Mapping[Any, Any], *, timeout: float | None = None) -> "Solutions[Item]":
        """The list for these values of its symbols. It is found anew, and so has all that such a list has.

        Raises
        ------
        InputError
            If the values make one of `conditions` vanish.
        """
        raise InputError(_NO_SYMBOLS)

    def real_where(self, count: int, *, timeout: float | None = None) -> Any:
        """The `RealSet` of the values of the symbols at which there are exactly so many real solutions.

        That counts only those that meet the whole request. The values at which one of `conditions` vanishes are
        decided too. Those at which the data are not defined, or every loop loses order, are in no such set.
        """
        raise InputError(_NO_SYMBOLS)

    def __len__(self) -> int:
        return len(self._items)

    @overload
    def __getitem__(self, index: int) -> Item: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[Item, ...]: ...

    def __getitem__(self, index: int | slice) -> Item | tuple[Item, ...]:
        try:
            return self._items[index]
        except IndexError:
            raise IndexError(f"No solution has index {index}: the list has {len(self)}.") from None

    def __iter__(self) -> Iterator[Item]:
        return iter(self._items)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Solutions):
            return NotImplemented
        return self.complex_count == other.complex_count and self._items == other._items

    def __hash__(self) -> int:
        return hash((self.complex_count, len(self._items)))

    def _summary(self) -> Summary:
        tables = [
            (f"[{index}] {name}".rstrip(), rows)
            for index, item in enumerate(self._items[:_SHOWN])
            for name, rows in _tables(item)
        ]
        more = [("Not shown", counted(len(self._items) - _SHOWN, "more solution"))] if len(self._items) > _SHOWN else []
        return Summary(
            self._headline, tables, more + self._remarks + proof_remarks(self.certified, self.proof, self.notes)
        )

    @property
    def _headline(self) -> str:
        return list_headline(self, "real solution")

    @property
    def _remarks(self) -> list[tuple[str, str]]:
        return []


def _tables(item: Any) -> Sequence[tuple[str, Sequence[Sequence[str]]]]:
    """An item brings its own named tables of text, or is a tuple of SymPy numbers."""
    if isinstance(item, Design):
        return [*item._tables(), *((name, [[formula_text(x)]]) for name, x in solved_for(item._answer).items())]
    if hasattr(item, "_tables"):
        return item._tables()
    return [("", [[str(x) for x in item]])] if isinstance(item, tuple) else [("", [[str(item)]])]
