"""Matrices as lists of equally long rows, whatever their entries. One number is [[x]], and an empty matrix is []."""

from collections.abc import Callable, Sequence
from typing import Any

from exactpole import limits
from exactpole.text.tokens import TextError

Grid = list[list[Any]]
Rows = Sequence[Sequence[Any]]


def shape(grid: Rows) -> tuple[int, int]:
    return (len(grid), len(grid[0])) if grid and grid[0] else (0, 0)


def check_side(length: int) -> None:
    if length > limits.STATES:
        raise TextError(f"the matrix has more rows or columns than the limit of {limits.STATES}")


def afford(rows: int, columns: int) -> None:
    if max(rows, 1) * max(columns, 1) > limits.STATES**2:
        raise TextError(f"an array has more entries than the limit of {limits.STATES**2}")


def single(grid: Rows, role: str) -> Any:
    if shape(grid) != (1, 1):
        raise TextError("{} is {} x {}, but must be a single number".format(role, *shape(grid)))
    return grid[0][0]


def filled(rows: int, columns: int, entry: Callable[[int, int], Any]) -> Grid:
    afford(rows, columns)
    return [[entry(i, j) for j in range(columns)] for i in range(rows if columns > 0 else 0)]


def entrywise(function: Callable[[Any, Any], Any], a: Rows, b: Rows) -> Grid:
    """A side of length one is repeated."""
    (m, n), (p, q) = shape(a), shape(b)
    if not (m and p) or (1 not in (m, p) and m != p) or (1 not in (n, q) and n != q):
        raise TextError(f"the sizes {m} x {n} and {p} x {q} do not match, or one is empty")
    return filled(max(m, p), max(n, q), lambda i, j: function(a[i % m][j % n], b[i % p][j % q]))


def check_product(a: Rows, b: Rows) -> None:
    if shape(a)[1] != len(b) or not a:
        raise TextError("a {} x {} matrix cannot multiply a {} x {} one".format(*shape(a), *shape(b)))
    afford(len(a), len(b[0]))


def extend(grid: Grid, blocks: Sequence[Rows], line: int | None = None, are_lists: bool = False) -> None:
    """Add blocks that stand side by side below a grid. As lists, [[1, 2], [3, 4]] is two rows, as in Python."""
    blocks = [block for block in blocks if block]
    if len(heights := set(map(len, blocks))) > 1:
        raise TextError(f"blocks that stand side by side have {min(heights)} and {max(heights)} rows", line)
    for parts in blocks if are_lists and heights == {1} else zip(*blocks, strict=True):
        afford(len(grid) + 1, width := sum(map(len, parts)))
        if grid and width != len(grid[0]):
            raise TextError(f"row {len(grid) + 1} has {width} entries, but row 1 has {len(grid[0])}", line)
        grid.append([x for part in parts for x in part])
