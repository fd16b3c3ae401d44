"""One matrix from a CSV file or an Excel workbook, among a title, labels and empty rows."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Sequence
from itertools import islice

from exactpole import limits
from exactpole.interop.files.workspaces import intact
from exactpole.interop.text.tokens import TextError, plain, quote

Table = list[list[str]]
Fits = Callable[[int, int], bool]

_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?(?:/\d+)?", re.ASCII)
# What stands where a number was meant, so that it is no label.
_FAILED = re.compile(
    r"[-+]?(?:nan|inf|n/?a)|#[A-Z/0]+[!?]?|=.*|.*[\t;|]\s*[-+]?\d.*|(?=.*\d)[-+(\d.,][-+()\d.,;|'%e\s]*", re.IGNORECASE
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d(?: .*)?|\d\d?\.\d\d?\.\d{4}")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_INDEX = ("", "#", "index", "row", "no", "no.", "id", "state")
_SIDE = limits.STATES + 50
_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


def read_csv(text: str, fits: Fits) -> Table:
    """The entries, as text with decimal points. Every separator is tried, and `fits` tells the sizes that can be."""
    lines = [x for x in plain(text).split("\n") if x.strip(" \t,;|") and not re.match(r"\s*(%|# )", x)]
    if len(lines) > _SIDE or any(len(line) > 100 * _SIDE for line in lines):
        raise TextError(f"the matrix has more rows or columns than the limit of {limits.STATES}")
    stated = re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE) if lines else None
    separators = [stated[1]] if stated else [x for x in _NAMES if x == ";" or any(x in line for line in lines)]
    readings: dict[str, Table] = {}
    errors: dict[str, TextError] = {}
    for separator in separators:
        try:
            rows = lines[bool(stated) :]
            cells = [x.split() for x in rows] if separator == " " else [*csv.reader(rows, delimiter=separator)]
            readings[separator] = _with_points(_block(cells), separator)
        except (TextError, csv.Error, ValueError) as error:
            errors[separator] = TextError(str(error))
    if not readings:
        raise errors[max(errors, key=lambda x: (x != " " and x in text, x != ",", text.count(x)))]
    distinct = {repr(table): separator for separator, table in reversed(readings.items())}.values()
    fitting = [x for x in distinct if fits(len(readings[x]), len(readings[x][0]))] or [*distinct][-1:]
    if len(fitting) > 1:
        raise TextError(
            "its commas could separate entries or be decimal commas; start the file with the line sep=, for the "
            "first, or sep=; for the second"
        )
    return readings[fitting[0]]


def _block(cells: Sequence[Sequence[str]]) -> Table:
    """The one rectangle of numbers. A row without numbers is a title or holds labels."""
    width = max(map(len, cells), default=0)
    if width > _SIDE:
        raise TextError(f"the matrix has more rows or columns than the limit of {limits.STATES}")
    rows = [[x.strip() for x in row] + [""] * (width - len(row)) for row in cells if any(x.strip() for x in row)]
    is_data = [any(map(_is_entry, row)) for row in rows]
    if not any(is_data):
        raise TextError("the file holds no numbers")
    first, last = is_data.index(True), len(rows) - is_data[::-1].index(True)
    if not all(is_data[first:last]):
        raise TextError(f"{quote(' '.join(rows[is_data.index(False, first)]).strip())} stands between rows of numbers")
    header, rows = rows[first - 1] if first else None, rows[first:last]
    # Numbers as labels, with an empty corner, as pandas writes them.
    if len(rows) > 1 and not rows[0][0] and rows[1][0] and _counts(rows[0][1:]):
        header, rows = rows[0], rows[1:]
    columns = [list(column) for column in zip(*rows, strict=True)]
    if header and all(header[1:]) and width > 1 and header[0].lower() in _INDEX and _counts(columns[0]):
        columns = columns[1:]
    held = [k for k, column in enumerate(columns) if any(map(_is_entry, column))]
    table = [list(row) for row in zip(*columns[held[0] : held[-1] + 1], strict=True)] if held else [[""]]
    for i, row in enumerate(table):
        for j, cell in enumerate(row):
            if not _NUMBER.fullmatch(cell):
                what = f"{quote(cell)}, which is no plain number" if cell else "empty; write 0 where that is meant"
                raise TextError(f"the entry in row {i + 1} and column {j + 1} is {what}")
    return table


def _is_entry(cell: str) -> bool:
    return len(cell) < 1000 and bool(_NUMBER.fullmatch(cell) or _FAILED.fullmatch(cell)) and not _DATE.fullmatch(cell)


def _counts(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(start + k) for k in range(len(cells))] for start in (0, 1))


def _with_points(table: Table, separator: str) -> Table:
    commas, points = ([x for row in table for x in row if mark in x] for mark in ",.")
    if commas and points:
        raise TextError(f"{quote(commas[0])} has a comma and {quote(points[0])} a point; use one decimal mark")
    # Semicolons go with decimal commas, and commas with decimal points.
    doubtful = points if separator == ";" and len(table[0]) > 1 else commas * (separator != ";")
    if doubtful and all(map(_THOUSANDS.fullmatch, doubtful)):
        raise TextError(
            f"{quote(doubtful[0])} could have a decimal mark or a thousands mark; add a digit, or remove it"
        )
    return [[x.replace(",", ".") for x in row] for row in table]


def read_xlsx(data: bytes, name: str) -> Table:
    """The sheet called `name`, or else the only one that holds anything."""
    try:
        import openpyxl
    except ImportError:
        raise TextError("an .xlsx file needs openpyxl: pip install openpyxl, or save it as CSV") from None
    with intact(".xlsx"), warnings.catch_warnings(action="ignore"):
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()) > limits.FILE_BYTES:
            raise TextError(f"the .xlsx file unpacks to more than the limit of {limits.FILE_BYTES // 2**20} MiB")
        values, formulas = (openpyxl.load_workbook(io.BytesIO(data), True, data_only=x) for x in (True, False))
        sheets: dict[str, Table] = {}
        for title in [name] if name in values.sheetnames else [sheet.title for sheet in values.worksheets[:20]]:
            grids = []
            for book in values, formulas:
                book[title].reset_dimensions()
                grids.append([row[: _SIDE + 1] for row in islice(book[title].values, 2 * _SIDE + 1)])
            # A formula that was never computed has no value, and must not pass for an empty cell.
            rows = [
                [str(x if x is not None else y if y is not None else "") for x, y in zip(*pair, strict=True)]
                for pair in zip(*grids, strict=True)
            ]
            sheets |= {title: rows} if any(map(any, rows)) else {}
    if len(sheets) != 1:
        raise TextError(f"the workbook has {len(sheets)} sheets that hold something; call the right one {name}")
    (rows,) = sheets.values()
    if len(rows) > 2 * _SIDE:
        raise TextError(f"the matrix has more rows or columns than the limit of {limits.STATES}")
    return _with_points(_block(rows), "\t")
