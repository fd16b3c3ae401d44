"""One matrix from a CSV file or an Excel workbook, among a title, labels and empty rows."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Sequence
from itertools import islice, takewhile

from exactpole import limits
from exactpole.files.workspaces import intact
from exactpole.text.tokens import TextError, plain, quote

Table = list[list[str]]
Fits = Callable[[int, int], bool]

_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?(?:/\d+)?", re.ASCII)
# What stands where a number was meant, so that it is no label.
_FAILED = re.compile(
    r"[-+]?(?:nan|inf|n/?a)|#[A-Z/0]+[!?]?|=.*|.*[\t;|]\s*[-+]?\d.*|(?=.*\d)[-+(\d.,][-+()\d.,;|'%e\s]*", re.IGNORECASE
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d(?: .*)?|\d\d?\.\d\d?\.\d{4}")
# A label starts with a letter, and computes nothing. It may have indices, a unit, and a derivative by time.
_LABEL = re.compile(r"[(\[{<#*$\\]*[^\W\d][^-+*/^×·√,;|\t]*|[#№=]")
_WITHIN_A_NAME = re.compile(r"(?<=\w)\s*[(\[][^()\[\]]*[)\]]|/(?:dt|s)(?:\^?2|²)?\b|-(?=[^\W\d]{3})|(?<=[^\W\d]{3})-")
_FUNCTION = re.compile(r"\b(?:sqrt|exp|ln|log\d*|a?(?:sin|cos|tan)[hd]?|abs)\(", re.IGNORECASE)
_VALUE = re.compile(r"\d[.,]\d|[¼-¾⅐-⅞]|^\W*(?:pi|π|eps|infinity|true|false|null|none|zero|one)\W*$", re.IGNORECASE)
_PROSE = re.compile(r"[^\W\d]{3}[:,]? +(?:- )?[^\W\d]|\w +[^\W\d]{4}|[^\W\d]{4}:? +\d{4}|\w:$")
_REMARK = re.compile(r"(?:note|comment|remark|unit|label|name|description|state|source)s?", re.IGNORECASE)
_TOTAL = re.compile(r"(?:grand )?(?:total|sum|summe|mean|average)s?:?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_INDEX = ("", "#", "index", "row", "no", "no.", "id", "state")
_SIDE = limits.STATES + 50
_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


def read_csv(text: str, fits: Fits) -> Table:
    """The entries, as text with decimal points. Every separator is tried, and `fits` tells the sizes that can be."""
    lines = [x for x in plain(text).split("\n") if x.strip(" \t,;|") and not re.match(r"\s*(%|# |```)", x)]
    if grouped := re.search(r"(?<![\d.])\d{1,3}[\u00a0\u2009\u202f]\d{3}(?!\d)", text):
        raise TextError(f"{quote(plain(grouped[0]))} could be two entries or have a thousands mark; remove the space")
    if len(lines) > _SIDE or any(len(line) > 100 * _SIDE for line in lines):
        raise TextError(f"the matrix has more rows or columns than the limit of {limits.STATES}")
    stated = re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE) if lines else None
    separators = [stated[1]] if stated else [x for x in _NAMES if x == ";" or any(x in line for line in lines)]
    readings: dict[str, Table] = {}
    errors: dict[str, TextError] = {}
    for separator in separators:
        try:
            rows = lines[bool(stated) :]
            cells = [*map(_words, rows)] if separator == " " else [*csv.reader(rows, delimiter=separator)]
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


def _words(line: str) -> list[str]:
    """The cells of a line where spaces separate them. A title stays whole."""
    words = line.split()
    return [line] if _is_remark(line[:200]) and not any(map(_is_entry, words)) else words


def _block(cells: Sequence[Sequence[str]]) -> Table:
    """The one rectangle of numbers. What borders on it is passed over only if it is plainly no part of it."""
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
    above, below, rows = rows[first - 1] if first else None, rows[last : last + 1], rows[first:last]
    # Numbers as labels, with an empty corner, as pandas writes them.
    is_numbered = len(rows) > 1 and not rows[0][0] and bool(rows[1][0]) and _counts(rows[0][1:])
    header, rows = (rows[0], rows[1:]) if is_numbered else (above or [""] * width, rows)
    columns = list(zip(*rows, strict=True))
    start = int(all(header[1:]) and width > 1 and header[0].lower() in _INDEX and _counts(columns[0]))
    held = [k for k in range(start, width) if any(map(_is_entry, columns[k]))] or [width - 1]
    span = slice(held[0], held[-1] + 1)
    for column in columns[start : span.start]:
        _require_labels(column, _is_label)
    for name, column in zip(header[span.stop :], columns[span.stop :], strict=True):
        _require_labels(() if _REMARK.fullmatch(name) else column, _is_remark)
    if above and not is_numbered and not _is_caption(above[span.start :]):
        _require_labels(above[span.start :], _is_label)
    for row in below:
        _require_labels(() if _is_caption(row[span]) else row[span], _is_remark)
    _check_names(columns[: span.start] + columns[span.stop :], header[span])
    # A row or a column that has a label is part of the matrix, even if it is empty.
    if all(map(_is_name, header[span])):
        names = takewhile(lambda x: _is_name(x) and not _REMARK.fullmatch(x), header[span.stop :])
        span = slice(span.start, span.stop + len([*names]))
    rows += [row for row in below if span.start and not any(row[span]) and _is_name(row[span.start - 1])]
    table = [row[span] for row in rows]
    for i, row in enumerate(table):
        for j, cell in enumerate(row):
            if not _NUMBER.fullmatch(cell):
                what = (
                    f"{quote(cell)}, which is no plain number such as -1250.5"
                    if cell
                    else "empty; write 0 where that is meant"
                )
                raise TextError(f"the entry in row {i + 1} and column {j + 1} is {what}")
    return table


def _require_labels(cells: Sequence[str], is_label: Callable[[str], bool]) -> None:
    """Refuse a row or a column beside the numbers that could be part of the matrix."""
    filled = [cell for cell in cells if cell]
    # These letters are labels among others, and numbers by themselves.
    doubtful = filled if set(filled) <= set("eijI") else [cell for cell in filled if not is_label(cell[:200])]
    if doubtful:
        raise TextError(
            f"{quote(doubtful[0])}, beside the numbers, is no plain number and not plainly a label; write it as a "
            "decimal, or remove it"
        )


def _check_names(beside: Sequence[Sequence[str]], above: Sequence[str]) -> None:
    """Refuse labels which say that the numbers are not the matrix as they stand."""
    for names in above, *beside:
        if _TOTAL.fullmatch(names[-1]):
            raise TextError(f"{quote(names[-1])} looks like a sum of the entries; remove it, or give it another label")
    if any([*names] != [*above] and sorted(names) == sorted(above) for names in beside):
        raise TextError("the rows and the columns have the same labels in different orders; put them in one order")


def _is_label(cell: str) -> bool:
    """Whether a cell may stand above the numbers, or to their left."""
    return _is_name(cell) or _is_remark(cell)


def _is_name(cell: str) -> bool:
    is_value = _VALUE.search(cell) or _FUNCTION.search(cell)
    return not is_value and not _is_remark(cell) and bool(_LABEL.fullmatch(_WITHIN_A_NAME.sub("", cell)))


def _is_remark(cell: str) -> bool:
    """Whether a cell is words. Below the numbers or to their right, a single name is more likely a symbol."""
    return bool(_PROSE.search(cell)) and not _FUNCTION.search(cell) and not re.match(r"[-+~≈]?[\d.,]+\s", cell)


def _is_caption(cells: Sequence[str]) -> bool:
    """Whether a row is a title or a footnote with a date, or one cell in place of several."""
    first, *rest = (cell[:200] for cell in cells)
    if not rest or not first:
        return False
    if any(rest):
        return _is_label(first) and len(first) > 3 and all(_DATE.fullmatch(cell) for cell in rest if cell)
    return bool(_is_label(first) or _DATE.fullmatch(first) or _PROSE.search(first))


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
    """The sheet called `name`, or else the only one that holds numbers."""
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
                [plain(str(x if x is not None else y if y is not None else "")) for x, y in zip(*pair, strict=True)]
                for pair in zip(*grids, strict=True)
            ]
            sheets |= {title: rows} if any(_is_entry(x.strip()) for row in rows for x in row) else {}
    if not sheets:
        raise TextError("the workbook holds no numbers")
    if len(sheets) > 1:
        raise TextError(f"the workbook has {len(sheets)} sheets that hold numbers; call the right one {name}")
    (rows,) = sheets.values()
    if len(rows) > 2 * _SIDE:
        raise TextError(f"the matrix has more rows or columns than the limit of {limits.STATES}")
    return _with_points(_block(rows), "\t")
