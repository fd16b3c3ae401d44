"""Write docs/reference.md from the docstrings: python docs/write_reference.py

It takes every name in the `__all__` of `MODULES`, so a new public name needs only its docstring.
"""

import inspect
import re
from functools import cached_property
from pathlib import Path

import exactpole as ep
from exactpole.keys import KEYWORDS

PAGE = Path(__file__).with_name("reference.md")
MODULES = {"": ep, "marx.": ep.marx, "realisation.": ep.realisation, "plots.": ep.plots}
# The other members of this class are what SymPy asks of a number.
ONLY = {ep.Algebraic: ("as_crootof", "enclosure")}
LISTS = ("Parameters", "Attributes", "Returns", "Raises", "Warns")
HEAD = """# Reference

<!-- Written by docs/write_reference.py. Edit the docstrings, and run it again. -->

This page lists the public interface; whatever is not named here may change. The sign convention is `u = -K y`, with
closed loop `A - B K C`. Results are immutable, and they pickle. The [glossary](glossary.md) explains the terms, and
[input](input.md) the forms of matrices and poles. The examples start from:

```pycon
>>> import exactpole as ep

```"""


def sections(value):
    """The text before the first numpydoc heading, and the text under each heading."""
    opening, *rest = re.split(r"^(\w+)\n-{3,}\n", inspect.cleandoc(value.__doc__ or ""), flags=re.MULTILINE)
    return opening.strip(), {title: text.strip("\n") for title, text in zip(rest[::2], rest[1::2], strict=True)}


def entry(text):
    """One item of a numpydoc list, or a sentence that stands among the items."""
    first, *description = (line.strip() for line in text.strip().split("\n"))
    if first.endswith("."):
        return f"- {first}"
    names, _, kind = first.partition(" : ")
    return f"- `{names}`" + f" ({kind})" * bool(kind) + f": {' '.join(description)}" * bool(description)


def markdown(value):
    opening, parts = sections(value)
    blocks = [opening]
    for title, text in parts.items():
        if title in LISTS:
            text = "\n".join(map(entry, re.split(r"\n+(?=\S)", text)))
        blocks += [f"**{title}**", f"```pycon\n{text}\n\n```" if title == "Examples" else text]
    return [re.sub(r"(?<!`)``(?!`)", "`", block) for block in blocks if block]


def call(name, function):
    """The keys of a request are listed once, under `place`, and not in every signature."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "cls")]
    if set(KEYWORDS) <= {p.name for p in parameters}:
        parameters = [p for p in parameters if p.kind is not p.KEYWORD_ONLY]
        parameters.append(inspect.Parameter("keys", inspect.Parameter.VAR_KEYWORD))
    return f"`{name}{inspect.Signature([p.replace(annotation=p.empty) for p in parameters])}`"


def members(kind):
    """The public members that our own classes give a class, the most derived first."""
    found = {}
    for base in (base for base in kind.__mro__ if base.__module__.startswith("exactpole")):
        for key in (*vars(base), *vars(base).get("__annotations__", ())):
            if not key.startswith("_") and key in ONLY.get(kind, [key]):
                found.setdefault(key, getattr(kind, key, None))
    return found


def describe(name, value):
    blocks = [f"### `{name}`"]
    if inspect.isfunction(value):
        return [*blocks, call(name, value), *markdown(value)]
    if "Parameters" in sections(value)[1]:
        blocks.append(call(name, value))
    blocks += markdown(value)
    for key, member in members(value).items():
        if isinstance(member, property | cached_property):
            blocks += [f"#### `{name}.{key}`", *markdown(member)]
        elif inspect.isroutine(member):
            blocks += [f"#### `{name}.{key}`", call(key, member), *markdown(member)]
    return blocks


def reference():
    blocks = [HEAD]
    for prefix, module in MODULES.items():
        named = {prefix + name: getattr(module, name) for name in module.__all__}
        groups = {"Functions": [], "Classes": [], "Errors": []}
        for name, value in named.items():
            if not inspect.ismodule(value):
                is_class = isinstance(value, type)
                title = "Functions" if not is_class else "Errors" if issubclass(value, Exception) else "Classes"
                groups[title] += describe(name, value)
        if prefix:
            blocks += [f"## `{prefix[:-1]}`", *markdown(module), *(b for group in groups.values() for b in group)]
            continue
        blocks += [block for title, group in groups.items() for block in (f"## {title}", *group)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
