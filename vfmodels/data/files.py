"""Writing files whole or not at all."""

import os
import re
import secrets
import shutil
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from vfmodels.errors import DataWarning

#: Seconds between tries at a locked file. A virus scanner or a reader lets go within them; Excel does not.
_PAUSES = (0.05, 0.15, 0.3, 0.5, 1.0)
#: Text that a spreadsheet would run as a formula. Leading quotes count, so that guarding can be undone.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def expanded(path: str | os.PathLike[str]) -> Path:
    """The path with a leading `~` as the home folder. A name such as `~old.csv` stays as it is."""
    given = Path(path)
    # Windows would take any such name for a user's; elsewhere an unknown user raises.
    with suppress(RuntimeError):
        return given.expanduser() if os.name == "posix" or given.parts[:1] == ("~",) else given
    return given


def retried[Value](action: Callable[[], Value]) -> Value:
    """Act on a file that another program may hold for a moment, which on Windows locks it."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


@contextmanager
def atomic_write(path: str | os.PathLike[str], *, required: bool = False) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` if the block ends well and is removed if not.

    If `path` stays locked, what was written is kept beside it, with a warning, or an error if `required`.
    """
    target = Path(os.path.realpath(expanded(path)))
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {Path(path).parent} does not exist.")
    if target.exists() and not target.is_file():
        # A device or a pipe, such as /dev/stdout, must not be replaced.
        yield target
        return
    # The suffix stays, as writers choose their format by it.
    temporary = target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix}")
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror}.") from None
    try:
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        _put_in_place(temporary, target, required)
    finally:
        temporary.unlink(missing_ok=True)


def spare_of(path: str | os.PathLike[str]) -> Path:
    """Where the new content goes if the file is locked."""
    target = Path(os.path.realpath(expanded(path)))
    return target.with_name(f"{target.stem}.vfmodels-new{target.suffix}")


def _put_in_place(temporary: Path, target: Path, required: bool) -> None:
    spare = spare_of(target)
    try:
        retried(lambda: temporary.replace(target))
    except PermissionError:
        message = f"{target} is locked, perhaps open in another program, and still has its old content."
        with suppress(OSError):
            temporary.replace(spare)
            message += f" The new content is in {spare.name}, beside it."
        if required:
            raise PermissionError(message) from None
        warnings.warn(message, DataWarning, stacklevel=2)
    else:
        # One that an earlier write left would pass for the newer of the two.
        with suppress(OSError):
            spare.unlink()


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as UTF-8, atomically. A named index is written too.

    Text that a spreadsheet would run as a formula gets a leading `'`, which the readers take off again.
    """
    frame = frame.reset_index(drop=not any(frame.index.names))
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            frame.isetitem(position, frame.iloc[:, position].map(_guard))
    with atomic_write(path) as temporary:
        frame.rename(columns=_guard).to_csv(temporary, index=False, lineterminator="\n", compression=None)


def unguard(text: str) -> str:
    """Text as it was before `write_csv` guarded it."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _guard(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
