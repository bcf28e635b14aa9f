"""What went wrong or was left out in one reading, gathered so that the user hears all of it at once."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn, SupportsInt

import pandas as pd
import xarray as xr

from vfmodels.data import limits
from vfmodels.errors import DataError, DataWarning

NO_ROW = -1
_LEFT_OUT_COLUMNS = ["eye", "source", "time", "location", "value", "reason"]
_SHOWN_IN_AN_ERROR = 10


class FileProblems(DataError):
    """Every problem of a file. The message holds the first few."""

    def __init__(self, problems: list[str], unlisted: int = 0) -> None:
        super().__init__(problems, unlisted)
        self.problems, self.unlisted = problems, unlisted

    def listing(self, most: int = limits.PROBLEMS) -> str:
        """The problems, one a line."""
        count = len(self.problems) + self.unlisted
        if count == 1:
            return self.problems[0]
        lines = [f"{count} problems:", *self.problems[:most]]
        if count > most:
            lines.append(f"and {count - most} more (`vfmodels check` lists up to {limits.PROBLEMS:,}).")
        return "\n  ".join(lines)

    def __str__(self) -> str:
        return self.listing(_SHOWN_IN_AN_ERROR)


class Report:
    """Problems end a reading, at its next `stop_on_problems`. Notices become warnings when it succeeds.

    Attributes:
        name: What was given to read. A message that names no `file` is about this.
        alone: It is one file, and no folder.
    """

    def __init__(self, name: str, *, alone: bool = True) -> None:
        self.name, self.alone = name, alone
        self._problems: dict[str, tuple[str, int]] = {}
        self._notices: dict[str, None] = {}
        self._left_out: list[pd.DataFrame] = []
        self.layouts: dict[str, None] = {}
        self.unlisted = 0

    @property
    def room(self) -> int:
        """How many more problems can be listed."""
        return limits.PROBLEMS - len(self._problems)

    def problem(self, message: str, file: str = "", row: int = NO_ROW, column: str = "") -> None:
        """Record a problem, and go on."""
        file = file or self.name
        if self.room:
            self._problems[f"{place(file, row, column)}: {message}"] = (file, row)
        else:
            self.unlisted += 1

    def refuse(self, message: str, file: str = "", row: int = NO_ROW, column: str = "") -> NoReturn:
        """Record a problem that reading cannot go past."""
        self.problem(message, file, row, column)
        raise self._error() from None

    @contextmanager
    def each_file(self, name: object) -> Iterator[None]:
        """Go on to the next file after one is refused. Its problems stay recorded."""
        try:
            yield
        except FileProblems:
            pass
        except OSError as error:
            self.problem(f"cannot be read: {error.strerror}.", str(name))

    def stop_on_problems(self) -> None:
        """Raise what has been recorded, if anything."""
        if self._problems:
            raise self._error()

    def notice(self, message: str, file: str = "") -> None:
        """Record something that the user should know."""
        self._notices[f"{file or self.name}: {message}"] = None

    def pass_over(self, file: str, why: str) -> None:
        """Refuse a file that was given alone, and announce one that lay in a folder."""
        if self.alone:
            self.refuse(f"{why}.", file)
        self.notice(f"left out, as {why}.", file)

    def leave_out(self, **columns: object) -> None:
        """Add to the list that `left_out` returns."""
        self._left_out.append(pd.DataFrame(columns).reindex(columns=_LEFT_OUT_COLUMNS))

    def finish(self) -> None:
        """Raise the problems or, if there are none, issue the notices."""
        self.stop_on_problems()
        for notice in self._notices:
            warnings.warn(notice, DataWarning, skip_file_prefixes=(str(Path(__file__).parent),))

    def deliver(self, data: xr.Dataset) -> xr.Dataset:
        """Finish, and hand over the Dataset."""
        self.finish()
        # Unlike attrs, the encoding is not saved, so one eye's fit carries no list of other patients.
        data.encoding["layout"] = ", ".join(self.layouts)
        if self._left_out:
            data.encoding["left_out"] = pd.concat(self._left_out, ignore_index=True)
        return data

    def _error(self) -> FileProblems:
        return FileProblems(sorted(self._problems, key=self._problems.__getitem__), self.unlisted)


def left_out(data: xr.Dataset) -> pd.DataFrame:
    """The tests and readings that a reader left out of this Dataset, each with its reason.

    A whole test has its `source`, the file and row. A single reading has `time`, `location` and `value`.
    """
    return data.encoding.get("left_out", pd.DataFrame(columns=_LEFT_OUT_COLUMNS)).copy()


def place(file: str, row: int = NO_ROW, column: str = "") -> str:
    """Where something stands, for a message."""
    return file + (f", row {row}" if row != NO_ROW else "") + (f", column {column}" if column else "")


def counted(number: SupportsInt, noun: str) -> str:
    """Such as "1 eye" and "2 eyes"."""
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"
