"""Results as a table for people, or as JSON for scripts."""

import json
import math
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from exactpole.algebra.numbers.rounding import decimal_bounds
from exactpole.cli.numerals import ExactForms, Numeral, closed_form, complex_rounded, nearest_double, rounded
from exactpole.convert.point_matrices import for_showing
from exactpole.deferred import sympy
from exactpole.errors import ExactPoleError, InputError, NotFinite, OnBoundary
from exactpole.fields.exact import to_sympy
from exactpole.files.keys import Call
from exactpole.model.best import Best
from exactpole.model.forms import Canonical
from exactpole.real.norms import NAMES
from exactpole.results.at_point import AtPoint
from exactpole.results.summaries import gap_remarks, solved_for
from exactpole.results.views import Summary, counted, formula_text, list_headline, proof_remarks

FORMAT = 1
"""The version of the JSON. It changes only if a key is removed or changes its meaning."""

_TABLE_DIGITS = 10
_LONGEST_FORMULA = 32


class Style(NamedTuple):
    """How to write a report. One for a format that holds only numbers needs no `exact` gains."""

    as_json: bool
    digits: int | None
    exact: bool = True

    @property
    def rounding(self) -> str:
        """The end of a table's headline."""
        return f", shown to {counted(self.digits or _TABLE_DIGITS, 'digit')}"

    def number(self, value: Any) -> Numeral:
        """A real SymPy number. A formula in symbols is itself in a table, and null in JSON."""
        if value.free_symbols:
            return Numeral("null" if self.as_json else formula_text(value))
        if self.as_json and self.digits is None:
            return nearest_double(value)
        return rounded(value, self.digits or _TABLE_DIGITS)


@contextmanager
def long_integers() -> Iterator[None]:
    """SymPy prints through Python's integers, which refuse to have more than 4300 digits."""
    limit = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(limit)


def _dump(value: Any, indent: str = "") -> str:
    """JSON with a row of a matrix on each line. The `json` module cannot write a number longer than a double."""
    inner = indent + "  "
    if isinstance(value, dict):
        members = [f"{inner}{json.dumps(key)}: {_dump(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(members) + f"\n{indent}}}"
    if not isinstance(value, list | tuple):
        return value if isinstance(value, Numeral) else json.dumps(value)
    if any(isinstance(item, dict | list | tuple) for item in value):
        return "[\n" + ",\n".join(inner + _dump(item, inner) for item in value) + f"\n{indent}]"
    return f"[{', '.join(map(_dump, value))}]"


def _each(matrix: Any, write: Callable[[Any], Any]) -> list[Any]:
    """The rows of a matrix, or of each matrix of a periodic gain."""
    if isinstance(matrix, tuple):
        return [_each(step, write) for step in matrix]
    return [[write(entry) for entry in row] for row in matrix.tolist()]


def document(members: dict[str, Any], forms: ExactForms) -> str:
    return _dump({"format": FORMAT} | members | forms.shared)


def _claims(result: Any, notes: Sequence[str]) -> dict[str, Any]:
    return {"certified": result.certified, "proof": result.proof, "notes": [*result.notes, *notes]}


def _conditions(found: Any) -> dict[str, Any]:
    return {"conditions": [*map(str, found.conditions)]} if getattr(found, "conditions", ()) else {}


def _bounds(found: Any) -> dict[str, Any]:
    """They are short decimals, so JSON holds them without rounding."""
    return {"bounds": [rounded(x, 18) if x.is_finite else "inf" if x > 0 else "-inf" for x in found.bounds]}


def _unknowns(found: Any) -> list[str]:
    """The names of the entries of K, where it is the row of a controller's unknowns."""
    return list(found.parameters)[: len(found.K)] if found._law else []


def _design_object(found: Any, style: Style, forms: ExactForms) -> dict[str, Any]:
    matrices = found.matrices if style.exact else _shown(found)
    if found._solved.plant.steps:
        matrices = {"K": tuple(matrices.values())}
    members: dict[str, Any] = {}
    for name in sorted(matrices, key=lambda name: name != "K"):
        members[name] = _each(matrices[name], style.number)
        if style.exact:
            members["exact" if name == "K" else f"exact_{name}"] = _each(matrices[name], forms.write)
    members |= {"unknowns": _unknowns(found)} if _unknowns(found) else {}
    if isinstance(found._answer.posed.form, Canonical):
        members["coefficients"] = {name: style.number(x) for name, x in found.parameters.items()}
    if solved := solved_for(found._answer):
        members["solved"] = {name: style.number(x) for name, x in solved.items()}
        members["exact_solved"] = {name: forms.write(x) for name, x in solved.items()}
    return members | _conditions(found) | {"order": found.order}


def _shown(found: Any) -> dict[str, Any]:
    """The matrices of a design, for a table that rounds them."""
    if not isinstance(solved := found._solved, AtPoint):
        return dict(found.matrices)
    return {name: sympy.Matrix(rows) for name, rows in solved.named(for_showing(solved.controller.point)).items()}


def _tables(found: Any, style: Style, prefix: str = "") -> list[tuple[str, list[list[str]]]]:
    if _unknowns(found):
        return [(prefix + name, [[style.number(x)]]) for name, x in zip(_unknowns(found), found.K, strict=True)]
    if getattr(found._answer.posed.form, "loops", ()):
        return [(prefix + name, [[style.number(x)]]) for name, x in found.parameters.items()]
    return [(prefix + name, _each(matrix, style.number)) for name, matrix in _shown(found).items()]


def _formulas(found: Any, style: Style, prefix: str = "") -> list[str]:
    """A line for each entry that the table rounds and that has a short formula."""
    lines = []
    for name, matrix in _shown(found).items():
        for (i, j), entry in sorted(matrix.todok().items()):
            formula = None if entry.free_symbols else closed_form(entry)
            if formula and len(formula) <= _LONGEST_FORMULA and sympy.Rational(str(style.number(entry))) != entry:
                place = _unknowns(found)[j] if _unknowns(found) else f"{name}[{i}, {j}]"
                lines.append(f"  {prefix}{place} = {formula}")
    return lines


class DesignReport(NamedTuple):
    """One design. `norm` is the norm that it minimises, if it does, and `on_reference` has any gains on r."""

    found: Any
    notes: Sequence[str]
    norm: str | None
    on_reference: dict[str, Any]

    def members(self, style: Style, forms: ExactForms) -> dict[str, Any]:
        found, notes, norm, on_reference = self
        members = _design_object(found, style, forms)
        if norm:
            value = found.norm(norm)
            members |= {"norm": style.number(value), "exact_norm": forms.write(value), "norm_kind": norm}
            with suppress(InputError):  # a formula has none
                members |= _bounds(found)
        if isinstance(best := found._answer.bounds, Best):
            members |= {"maximize" if best.is_maximised else "minimize": best.cost} | _bounds(found)
        for name, N in on_reference.items():
            members |= {name: _each(N, style.number), f"exact_{name}": _each(N, forms.write)}
        if glance := found._glance:
            members["measures"] = {name: "inf" if x == math.inf else float(f"{x:.4g}") for name, x in glance.items()}
        return members | _claims(found, notes)

    def __call__(self, style: Style) -> str:
        if style.as_json:
            return document(self.members(style, forms := ExactForms()), forms)
        found, notes, norm, on_reference = self
        summary = found._summary()
        own = _to_digits(found, style, norm) if "Closed-loop poles" in dict(summary.remarks) else {}
        remarks = [(label, own.get(label, text)) for label, text in summary.remarks if label != "Proof"]
        remarks += [("Note", note) for note in notes]
        tables = [*_tables(found, style), *((name, _each(N, style.number)) for name, N in on_reference.items())]
        head = Summary(summary.headline + style.rounding, tables, ()).text()
        proof = [remark for remark in summary.remarks if remark[0] == "Proof"]
        return "\n".join([head, *_formulas(found, style)]) + Summary("", (), remarks + proof).text()


def _held(call: Call, K: Any) -> tuple[str, Any]:
    """The variable of a call and what it holds, or else the gain itself."""
    with suppress(InputError):
        return call.name or f"the call on line {call.line}", call.held(K) if call.held else K
    return f"the call on line {call.line}", K


def _call(call: Call, report: Any, style: Style, forms: ExactForms) -> dict[str, Any]:
    if isinstance(report, ExactPoleError):
        return {"name": call.name, "line": call.line, "error": error_name(report), "message": message(report)}
    name, held = _held(call, report.found.K)
    gain = {"K": _each(held, style.number), "exact": _each(held, forms.write)}
    return {"name": name, "line": call.line} | gain | _claims(report.found, report.notes)


def script(calls: Sequence[tuple[Call, Any]], style: Style) -> str:
    """Each call of a script, with its `DesignReport` or its error. A variable that is not the gain is shown too."""
    if style.as_json:
        last = calls[-1][1].members(style, forms := ExactForms())
        return document(last | {"designs": [_call(*pair, style, forms) for pair in calls]}, forms)
    parts = []
    for call, report in calls:
        if isinstance(report, ExactPoleError):
            parts.append(f"Line {call.line}, {call.name}\n{error_name(report)}: {message(report)}")
            continue
        name, held = _held(call, report.found.K)
        own = [] if held == report.found.K else [(name, _each(held, style.number))]
        title = Summary(f"Line {call.line}, {name}", own, ()).text() + "\n"
        parts.append(title * bool(own or len(calls) > 1) + report(style))
    return "\n\n".join(parts)


def _to_digits(found: Any, style: Style, norm: str | None) -> dict[str, str]:
    """The remarks of a summary that follow `--digits`."""
    poles = ", ".join(complex_rounded(pole, style.digits or _TABLE_DIGITS) for pole in found.poles)
    least = {f"Least {NAMES[norm]}": str(style.number(found.norm(norm)))} if norm else {}
    return {"Closed-loop poles": poles or "none"} | least


def _list_object(found: Any, write: Callable[..., dict[str, Any]], style: Style, notes: Sequence[str]) -> str:
    forms = ExactForms()
    is_family = hasattr(found, "_unlisted")
    members = None if is_family and found._unlisted else [write(x, style, forms) | _claims(x, ()) for x in found]
    whole = {"solutions": members, "complex_count": found.complex_count} | _conditions(found)
    if is_family and (rur := found.rur) is not None:
        whole["rur"] = {
            "symbol": str(rur.symbol),
            "polynomial": str(rur.polynomial.as_expr()),
            "denominator": str(rur.denominator.as_expr()),
            "numerators": {str(x): str(p.as_expr()) for x, p in zip(rur.gens, rur.numerators, strict=True)},
        }
    return document(whole | _claims(found, notes), forms)


def solutions(found: Any, style: Style, notes: Sequence[str] = ()) -> str:
    """Every design of a list."""
    if style.as_json:
        return _list_object(found, _design_object, style, notes)
    is_family = hasattr(found, "_unlisted")
    lines = [found._headline if is_family else list_headline(found, "real solution") + style.rounding * bool(found)]
    if is_family and found._unlisted:
        notes = [*notes, f"They are not listed: {found._unlisted}. With --json, rur represents them all."]
    for index, item in enumerate(found._items):
        solved = [(f"[{index}] {name}", [[style.number(x)]]) for name, x in solved_for(item._answer).items()]
        lines += Summary("", [*_tables(item, style, f"[{index}] "), *solved], ()).text().splitlines()[1:]
        lines += _formulas(item, style, f"[{index}] ")
    return (
        "\n".join(lines) + Summary("", (), proof_remarks(found.certified, found.proof, [*found.notes, *notes])).text()
    )


def real_set(found: Any, style: Style, notes: Sequence[str]) -> str:
    """A set of gains, with a point in each of its parts."""
    names, is_range = [*map(str, found.symbols)], not hasattr(found, "as_relational")
    formula = str(found if is_range else found.as_relational())
    proof = "Each cell of a cylindrical algebraic decomposition was tested at an exact point."
    if is_range:
        proof = "Every gain that puts a pole on the axis was enclosed, and each interval was tested at an exact point."
    if not style.as_json:
        points = "; ".join(", ".join(map(style.number, point)) for point in found.samples) or "none: the set is empty"
        remarks = [(f"Samples of ({', '.join(names)})", points), *proof_remarks(True, proof, notes)]
        return Summary(repr(found) if len(names) == 1 else formula, (), remarks).text()
    forms = ExactForms()
    members = {"symbols": names, "formula": formula, "is_empty": not found.samples}
    members["samples"] = [[*map(style.number, point)] for point in found.samples]
    members["exact_samples"] = [[*map(forms.write, point)] for point in found.samples]
    if len(names) == 1:
        members["intervals"] = [_interval(span, style, forms) for span in found._spans]
    return document(members | {"certified": True, "proof": proof, "notes": notes}, forms)


def _interval(span: Sequence[Any], style: Style, forms: ExactForms) -> dict[str, Any]:
    from exactpole.api.gain_range import CriticalValue, to_number

    def written(end: Any) -> Any:
        """An end that is not algebraic has bounds in place of an exact form."""
        if not isinstance(end, CriticalValue):
            return forms.write(end)
        return {"between": [rounded(to_sympy(bound), 18) for bound in decimal_bounds(end._real)]}

    ends = [None if end is None else to_number(end) for end in span[:2]]
    rounded_ends, exact = ([None if end is None else write(end) for end in ends] for write in (style.number, written))
    return {"ends": rounded_ends, "exact": exact, "closed": span[2:]}


def _marx_object(item: Any, style: Style, forms: ExactForms) -> dict[str, Any]:
    ratios = [style.number(k) for k in item.k]
    members = {"k": ratios, "K": [ratios], "exact": [[forms.write(k) for k in item.k]], "harmonics": item.harmonics}
    return members | {"regular": bool(item.is_regular), "condition": float(item.condition())}


def marx_designs(found: Any, style: Style) -> str:
    """Every design of a Marx generator, one on each line."""
    if style.as_json:
        return _list_object(found, _marx_object, style, ())
    lines = [list_headline(found, "real design")]
    if found:
        rows = [["", *(f"c{i + 1}/c" for i in range(found[0].stages)), "condition", "regular"]]
        for index, item in enumerate(found):
            facts = f"{item.condition():#.5g}", "yes" if item.is_regular else "no"
            rows.append([f"[{index}]", *map(style.number, item.k), *facts])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["  " + "  ".join(map(str.rjust, row, widths)) for row in rows]
    return "\n".join(lines) + Summary("", (), proof_remarks(found.certified, found.proof, found.notes)).text()


def error_name(error: ExactPoleError) -> str:
    """The name of the public class of an error."""
    return "InputError" if isinstance(error, InputError) else type(error).__name__


def message(error: ExactPoleError) -> str:
    """The message of an error, with the keyword arguments that it suggests written as options."""
    text = re.sub(r'\b(method|order|search)="(\w+)"', r"--\1 \2", str(error))
    return re.sub(r"\bgap=", "--gap ", text).replace("insist=True", "--insist").replace("certify=False", "--no-certify")


@long_integers()
def failure(error: ExactPoleError, style: Style) -> str:
    """What goes to standard output beside the message of an error, which may be nothing."""
    design = getattr(error, "design", None)
    is_limit = isinstance(error, OnBoundary) and not isinstance(error.design._answer.bounds, Best)
    if not style.as_json:
        if design is None:
            return ""
        headline = "The limit, which is not stable" if is_limit else "The best gain found"
        return Summary(headline, _tables(design, style), [] if is_limit else gap_remarks(design._solved)).text()
    forms = ExactForms()
    members: dict[str, Any] = {"error": error_name(error), "message": message(error)} | _conditions(error)
    if isinstance(error, NotFinite):
        members["dimension"] = error.dimension
    if design is not None:
        bounds = {} if is_limit else _bounds(design)
        members["design"] = _design_object(design, style, forms) | bounds | _claims(design, ())
    return document(members, forms)
