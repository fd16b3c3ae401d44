"""Import the libraries that exactpole does not require."""

from importlib import import_module
from typing import Any

from exactpole.errors import ExactPoleError


class MissingExtra(ExactPoleError, ImportError):
    """An optional library is not installed."""


def require(module: str, extra: str, purpose: str) -> Any:
    """The module, or an error that says what it was wanted for and names the command that installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        command = f'pip install "exactpole[{extra}]", or in a clone: pip install ".[{extra}]"'
        raise MissingExtra(f"{purpose} needs {library}; install it with: {command}") from error
