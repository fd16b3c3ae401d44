"""Saved proofs with one number changed."""

import copy
import re
from fractions import Fraction


def places(value, path=()):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places(item, (*path, key))
    elif isinstance(value, str):
        yield from ((path, match.span()) for match in re.finditer(r"(?<![\w.^])\d+(\.\d+)?", value))
    elif not isinstance(value, bool):
        yield path, None


def changed(proof, path, span, draw):
    forged = place = copy.deepcopy(proof)
    for key in path[:-1]:
        place = place[key]
    old = place[path[-1]]
    if span is None:
        place[path[-1]] = old + draw.choice([-1, 1])
    else:
        value = Fraction(old[slice(*span)])
        new = draw.choice([value + 1, value * 2, abs(value - 1), value * 0])
        place[path[-1]] = f"{old[: span[0]]}{new}{old[span[1] :]}"
    return forged
