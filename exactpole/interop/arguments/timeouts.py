"""A timeout that starts before the arguments are read, since SymPy can take minutes over one of them."""

import inspect
from collections.abc import Callable
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

from exactpole import runtime
from exactpole.interop.arguments.sequences import snapshot

P = ParamSpec("P")
T = TypeVar("T")


def timed(function: Callable[P, T]) -> Callable[P, T]:
    """Run the whole of a public function under its keywords `timeout`, `progress` and `executor`.

    Arguments that cannot be sent to a new interpreter are read here, and the timeout then covers what follows.
    """

    @wraps(function)
    def whole(*args: P.args, **keywords: P.kwargs) -> T:
        if keywords.get("timeout") is None:
            return function(*args, **keywords)
        given = inspect.signature(function).bind(*args, **keywords).arguments
        options: dict[str, Any] = {name: given.pop(name, None) for name in ("timeout", "progress", "executor")}
        given = {name: snapshot(value, name) for name, value in given.items()}
        return runtime.run(partial(whole, **given), **options, instead=partial(function, **given, **options))

    return whole
