"""Every key of a request. It is a keyword of each public call, a key of a problem file, and a flag of the command line.

A call refuses a key that it cannot take into account. Only a `preference` may be passed over, with a note: it chooses
among the answers, how to look for them, or what to report. So one file can serve every command.
"""

from typing import Annotated, Any, NamedTuple, TypedDict, get_type_hints

_ALL = ("place", "all", "min-norm", "gains", "tune")
_EVERY = (*_ALL, "robust")
_PLANT = (*_EVERY, "margins")


class Key(NamedTuple):
    """`kind` names the method of `files.values.Values` that reads it from a file or a flag; a tuple lists its words.

    The flag has this `metavar` and `help`, and is shown by these `commands`. With no help there is no flag.
    """

    kind: str | tuple[str, ...]
    metavar: str = ""
    help: str = ""
    commands: tuple[str, ...] = _ALL
    preference: bool = False


def _matrix(kind: str, role: str, commands: tuple[str, ...] = _PLANT) -> Key:
    return Key(kind, "MATRIX", f'The {role}: text such as "0 1; 0 0", or a file.', commands)


# fmt: off
class Keys(TypedDict, total=False):
    """In the order in which a file's are read. `exactpole.place` says what each means."""

    A: Annotated[Any, _matrix("square", "state matrix")]
    B: Annotated[Any, _matrix("input", "input matrix")]
    C: Annotated[Any, _matrix("output", "output matrix")]
    D: Annotated[Any, _matrix("feedthrough", "feedthrough", (*_ALL, "margins"))]
    E: Annotated[Any, _matrix("square", "descriptor matrix")]
    transfer_function: Annotated[Any, Key("formula", "FORMULA", 'The plant, as in "1/(s^2 + s)".')]
    controller: Annotated[Any, Key("formula", "FORM", 'P, PI, PD, PID, PIDF, or as in "k*(s + a)/(s + b)".',
                                   (*_ALL, "margins"))]
    setpoint_weight: Annotated[Any, Key("weight", "B", "The share of r in a PID's proportional term, or free.",
                                        ("place", "min-norm", "tune"))]
    integral_action: Annotated[Any, Key("tracked", "CY", "The output to integrate, or true for C.", _EVERY)]
    reference_gain: Annotated[Any, Key("tracked", "CY", "Also give N for this output, or true.",
                                       ("place", "min-norm", "robust", "tune"), True)]
    observer_poles: Annotated[Any, Key("poles", "LIST", "Join the state feedback to an observer.", ("place", "robust"))]
    reduced: Annotated[bool, Key("truth", "", "Make the observer one of reduced order.", ("place", "robust"))]
    As: Annotated[Any, Key("square_steps")]
    Bs: Annotated[Any, Key("input_steps")]
    poles: Annotated[Any, Key("poles", "LIST", 'The poles, as in "-1, -2+2i, -2-2i".', _EVERY)]
    others: Annotated[Any, Key("others", "WHERE", 'The poles not given: free, stable, keep, "HalfPlane(a)", "Disc(r)", '
                               '"Sector(damping)", "RealInterval(lo, hi)", or regions joined by &.', _EVERY)]
    structure: Annotated[Any, Key("structure", "MATRIX", 'diagonal, a mask such as "1 0; 1 1", or as in "a b; b 2".')]
    subject_to: Annotated[Any, Key("conditions", "CONDITION", 'As "k11 >= 0" or "overshoot <= 10". May be repeated.')]
    minimize: Annotated[Any, Key("formula", "WHAT", "A measure, a norm of the gain, or a polynomial in the unknowns.",
                                 ("tune",), True)]
    maximize: Annotated[Any, Key("formula", "WHAT", "The same, where more is better.", ("tune",), True)]
    uncertain: Annotated[Any, Key("intervals", "INTERVALS", 'Tolerances, as in "J: 0.008 0.012; R: 0.8 1.2".',
                                  ("place", "min-norm", "gains", "margins", "tune"))]
    systems: Annotated[Any, Key("systems")]
    dt: Annotated[Any, Key("time_base", "PERIOD", "The sampling period; 0 is continuous time.", _PLANT)]
    delay: Annotated[Any, Key("rational", "TIME", "A dead time at every input.", _PLANT)]
    sample_period: Annotated[Any, Key("time_base", "PERIOD", "Sample the plant, with a zero-order hold.", _PLANT)]
    performance: Annotated[Any, Key("channels", "MATRICES", 'For hinf and h2, as in "B1 = [0; 1], C1 = [1 0]".',
                                    ("margins",))]
    order: Annotated[int | str, Key("order", "N", "The states of a compensator, or min.")]
    added_poles: Annotated[Any, Key("pole_list", "LIST", "The poles that --order min adds, in turn.")]
    cut: Annotated[int | None, Key("integer", "SEED", "Make an infinite family finite, by planes.", ("all",), True)]
    method: Annotated[str, Key(("rur", "homotopy"), "NAME", "rur (the default), or homotopy.", ("all", "marx"), True)]
    norm: Annotated[Any, Key(("fro", "2", "max", "inf", "1"), "NAME",
                             "fro (the default), 2, max, inf (row sum) or 1 (column sum).", ("min-norm",), True)]
    gap: Annotated[Any, Key("rational", "SHARE", "Prove the answer this near the best: 0.01 is 1%.",
                            ("min-norm", "tune"), True)]
    weight: Annotated[Any, Key("rational", "W", "From 1 (best conditioning, the default) to 0 (least gain).",
                               ("robust",), True)]
    jordan: Annotated[Any, Key("jordan", "BLOCKS", 'The sizes of Jordan blocks, as in "-1: 2 1; -3: 2".', ("robust",))]
    search: Annotated[str, Key(("rational", "float"), "NAME", "rational (the default), or float.",
                               ("place", "min-norm", "robust", "tune"), True)]
    derivative: Annotated[bool, Key("truth", "", "With E, feed back the derivative too.", ("place", "robust"))]
    seed: Annotated[int, Key("integer", "N", "Change the random choices.", (*_EVERY, "marx"), True)]
    certify: Annotated[bool, Key("truth", "", "Prove that nothing was missed (the default).", (*_EVERY, "marx"), True)]
    timeout: Annotated[float | None, Key("seconds", "SECONDS", "Give up after this long, with status 3.",
                                         (*_PLANT, "marx"))]
    symbols: Annotated[Any, Key("symbols", "NAMES", 'Names that the problem may use, as in "m k".')]
    solve_for: Annotated[Any, Key("solved", "NAMES", 'Symbols of the plant or the poles that are unknowns too.',
                                  ("place", "all"))]
    feedback: Annotated[str | None, Key(("state", "output"), "WHAT", "With C, state feeds back x, not C x.", _EVERY)]
    # These are for programs alone.
    progress: bool | None
    executor: Any
# fmt: on

KEYWORDS = get_type_hints(Keys, include_extras=True)
KEYS: dict[str, Key] = {name: hint.__metadata__[0] for name, hint in KEYWORDS.items() if hasattr(hint, "__metadata__")}
MATRICES = tuple(name for name in KEYS if len(name) == 1)


def flag(name: str) -> str:
    return f"-{name}" if name in MATRICES else f"--{name.replace('_', '-')}"
