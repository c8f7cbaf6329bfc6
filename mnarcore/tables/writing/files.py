"""Putting bytes on disk without harming what is already there."""

import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from mnarcore.errors import InputError

AnyPath = str | os.PathLike[str]


def check_output(path: AnyPath, protect: Iterable[AnyPath] = ()) -> None:
    """Refuse a path that cannot be written, or that is one of the files in `protect` under any name."""
    try:
        target = Path(path).resolve()
        if target.is_dir():
            raise InputError(f"The output '{path}' is a folder: give the name of a file.")
        if not target.parent.is_dir():
            raise InputError(f"The folder of the output '{path}' does not exist.")
        if target.exists():
            if any(Path(source).exists() and target.samefile(source) for source in protect):
                raise InputError(f"The output '{path}' is an input file, which is never overwritten.")
            if not target.is_file():
                raise InputError(f"The output '{path}' is not an ordinary file.")
        if not os.access(target.parent, os.W_OK | os.X_OK) or (target.exists() and not os.access(target, os.W_OK)):
            raise InputError(f"You do not have permission to write '{path}'.")
    except (OSError, RuntimeError) as error:  # RuntimeError: a loop of links
        raise _unwritable(path, error) from None


def write_atomically(path: AnyPath, data: bytes, *, protect: Iterable[AnyPath] = ()) -> None:
    """Write the whole file or nothing. A new file can be read by its owner alone, since it may hold patient data."""
    check_output(path, protect)
    target = Path(path).resolve()
    try:
        descriptor, name = tempfile.mkstemp(dir=target.parent, prefix=".mnarcore-", suffix=".part")
        partial = Path(name)
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(descriptor)
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None


def _unwritable(path: AnyPath, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or "its path leads nowhere"
    return InputError(f"The output '{path}' cannot be written: {cause.lower()}.")
