"""The files that a command is given: what they hold, and whether they can be written without loss."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path

_NETCDF_MARK = b"\x89HDF"


def is_saved_fit(file: str) -> bool:
    """Whether a command's `file` is a fit, and not data."""
    path = Path(file)
    if path.suffix == ".nc" or not path.is_file():
        return path.suffix == ".nc"
    with path.open("rb") as opened:
        return opened.read(len(_NETCDF_MARK)) == _NETCDF_MARK


def same_file(first: str | Path, second: str | Path) -> bool:
    one, other = Path(first), Path(second)
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()


def check_different(names: str, *paths: str | None) -> None:
    """Refuse one file for two of these arguments."""
    if any(same_file(*pair) for pair in combinations(filter(None, paths), 2)):
        raise ValueError(f"{names} must be different files, or one would be overwritten.")


def check_output(path: str | Path, *inputs: str) -> None:
    """Refuse, before any sampling, a path that cannot be written or that is an input."""
    target = Path(path)
    if target.is_dir():
        raise ValueError(f"{path} is a folder: give the name of a file.")
    if not target.parent.is_dir():
        raise ValueError(f"Cannot write {path}: there is no folder {target.parent}.")
    if target.exists() and any(same_file(target, source) for source in inputs):
        raise ValueError(f"{path} is the input file: choose another name for the output.")


@contextmanager
def saving(path: str | Path) -> Iterator[None]:
    """Say which file the block wrote, if any: the content for a locked one goes to its spare."""
    from vfmodels.data.files import spare_of

    before = {file: _identity(file) for file in (spare_of(path), Path(path))}
    yield
    if written := [file for file in before if _identity(file) not in (None, before[file])]:
        print(f"saved: {written[0]}")


def _identity(file: Path) -> tuple[int, int] | None:
    return (file.stat().st_ino, file.stat().st_mtime_ns) if file.is_file() else None
