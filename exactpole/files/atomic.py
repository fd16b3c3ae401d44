"""Writing a file so that it is either whole or as it was."""

import os
import secrets
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from exactpole.errors import InputError


def to_path(path: Any, inputs: Iterable[Any] = ()) -> Path:
    """The file that is to be written. Its folder must exist, and it must be none of the inputs."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is of type {type(path).__name__}; give the name of a file")
    try:
        target = Path(os.path.realpath(os.fsdecode(path)))
        is_plain = target.parent.is_dir() and (target.is_file() or not target.exists())
    except (OSError, ValueError) as error:
        raise InputError(f"{os.fsdecode(path)!r} cannot be written: {getattr(error, 'strerror', error)}") from None
    if not is_plain:
        raise InputError(f"{os.fsdecode(path)!r} cannot be written: it must be a plain file in a folder that exists")
    if target.exists() and any(os.path.isfile(name) and target.samefile(name) for name in inputs):
        raise InputError(f"{os.fsdecode(path)!r} is an input, and is never written over; give another name")
    return target


def write(target: Path, data: bytes) -> None:
    """The data go to a new file beside the target, which then takes its place. A failure names the target."""
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
