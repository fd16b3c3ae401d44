"""Lists that are functions of symbols."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from exactpole.errors import InputError, no_saved_form
from exactpole.fields.scalars import to_integer
from exactpole.results import Solutions
from exactpole.results.representation import UnivariateRepresentation
from exactpole.results.views import counted

Item = TypeVar("Item")

_LONGEST_HEADLINE = 200


class Family(Solutions[Item]):
    """A list with symbols, for a `source` that a subclass knows. If it has no members, `unlisted` says why."""

    _source: Any
    _unlisted: str

    def __init__(
        self,
        items: Iterable[Item],
        *,
        source: Any,
        unlisted: str,
        complex_count: int,
        certified: bool,
        proof: str,
        rur: UnivariateRepresentation | None,
        notes: Iterable[str],
        conditions: Iterable[Any],
    ) -> None:
        claims: dict[str, Any] = {"complex_count": complex_count, "certified": certified, "proof": proof}
        super().__init__(items, rur=rur, notes=notes, conditions=conditions, **claims)
        self._set(_source=source, _unlisted=unlisted)

    def _at(self, values: Mapping[Any, Any], timeout: float | None) -> Solutions[Any]:
        raise NotImplementedError

    def _counted(self, count: int) -> tuple[Any, Sequence[Any]]:
        """A formula of `real.cells`, and its coordinates."""
        raise NotImplementedError

    def subs(self, values: Mapping[Any, Any], *, timeout: float | None = None) -> Solutions[Item]:
        return self._at(values, timeout)

    def real_where(self, count: int, *, timeout: float | None = None) -> Any:
        from exactpole.api.real_set import ready_set

        return ready_set(*self._counted(to_integer(count, "count")), {"timeout": timeout})

    def save_proof(self, path: Any, *, timeout: float | None = None) -> None:
        raise no_saved_form("it has formulas")

    def _check_listed(self) -> None:
        if self._unlisted:
            raise InputError(
                f"The {self.complex_count} complex solutions cannot be listed: {self._unlisted}. Use .subs(values) for "
                "the list at some values, .real_where(count) for where there are so many, or .rur for them all."
            )

    def __len__(self) -> int:
        self._check_listed()
        return super().__len__()

    def __getitem__(self, index: Any) -> Any:
        self._check_listed()
        return super().__getitem__(index)

    def __iter__(self) -> Iterator[Item]:
        self._check_listed()
        return super().__iter__()

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Family) and (self._unlisted or other._unlisted):
            return bool(self._source == other._source)
        return not self._unlisted and super().__eq__(other)

    __hash__ = Solutions.__hash__

    @property
    def _headline(self) -> str:
        from exactpole.fields.readable import readable

        where = " or ".join(f"{readable(x)} = 0" for x in self.conditions)
        where = where if len(where) <= _LONGEST_HEADLINE else "one of .conditions vanishes"
        if self._unlisted or self.complex_count > 1:
            what = counted(self.complex_count, "complex solution") + (" as formulas" if self._items else "")
        else:
            what = f"{counted(len(self), 'real solution')} of {self.complex_count} complex"
        return f"{what}, proved complete{' except perhaps where ' * bool(where)}{where}"

    @property
    def _remarks(self) -> list[tuple[str, str]]:
        if self._unlisted:
            return [("Not listed", f"{self._unlisted}. Use .subs(values), .real_where(count) or .rur.")]
        return [("Real", ".real_where(count) says where so many are.")] * (self.complex_count > 1)
