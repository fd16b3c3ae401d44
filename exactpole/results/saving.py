"""`save_proof`, as designs, lists and refusals share it."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

from exactpole import runtime
from exactpole.errors import no_saved_form
from exactpole.results.stored import Frozen

if TYPE_CHECKING:
    from exactpole.algebra.numbers.rur import Rur
    from exactpole.model.problem import Problem
    from exactpole.real.boxes.least import Covered


def save(path: Any, timeout: Any, kind: str, *arguments: Any) -> None:
    """Write what the function `kind` of `proof_files` gives."""
    from exactpole.files import atomic

    target = atomic.to_path(path)
    atomic.write(target, runtime.run(_encoded, kind, arguments, timeout=timeout))


def _encoded(kind: str, arguments: tuple[Any, ...]) -> bytes:
    from exactpole.checker import untrusted
    from exactpole.evidence import proof_files

    try:
        proof = getattr(proof_files, kind)(*arguments)
        members = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in proof.items())
        untrusted.check_size(data := f"{{\n{members}\n}}\n".encode())
    except (untrusted.NoProof, untrusted.Unproved) as error:
        raise no_saved_form(str(error)) from None
    return data


class Refusal(Frozen):
    """The request that an `Infeasible` is about, and its complex solutions or its tree if that is the reason."""

    _problem: Problem
    _evidence: Rur | Covered | None

    def __init__(self, problem: Problem, evidence: Rur | Covered | None = None) -> None:
        self._set(_problem=problem, _evidence=evidence)

    def save_proof(self, path: Any, search: str, timeout: float | None) -> None:
        from exactpole.convert.options import to_search

        save(path, timeout, "of_refusal", self._problem, self._evidence, to_search(search))
