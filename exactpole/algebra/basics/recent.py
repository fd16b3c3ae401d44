"""A cache for the few values that one call and its result ask for many times. FLINT's objects have no hash."""

from collections import deque
from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Recent(Generic[T]):
    """The last few values, by keys that are compared. Neither may be changed afterwards."""

    def __init__(self, count: int) -> None:
        self._pairs: deque[tuple[Any, T]] = deque(maxlen=count)

    def get(self, key: Any, find: Callable[[], T]) -> T:
        for known, value in tuple(self._pairs):
            if known == key:
                return value
        self._pairs.append((key, value := find()))
        return value
