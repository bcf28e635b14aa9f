"""Lends PyTensor a temporary folder where its own cannot be written, since PyMC would not even import."""

import atexit
import configparser
import logging
import os
import shutil
import sys
import tempfile
from os.path import expanduser
from pathlib import Path


def provide_pytensor_folder() -> None:
    """Does nothing if PyTensor is already loaded, or the user has chosen a folder for it."""
    flags, local = os.environ.get("PYTENSOR_FLAGS", ""), os.environ.get("LOCALAPPDATA")
    on_windows = sys.platform == "win32" and local is not None
    usual = Path(f"{local}/PyTensor" if on_windows else expanduser("~/.pytensor"))  # noqa: PTH111
    if "pytensor" in sys.modules or "compiledir" in flags or _can_write(usual) or _is_configured():
        return
    folder = tempfile.mkdtemp(prefix="pytensor-")
    atexit.register(_remove, folder, os.getpid())
    os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={Path(folder).as_posix()},{flags}".rstrip(",")
    logging.getLogger("vfmodels").warning("%s cannot be written, so PyTensor gets a temporary folder.", usual)


def _can_write(folder: Path) -> bool:
    nearest = next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK))
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def _is_configured() -> bool:
    settings = configparser.RawConfigParser()
    settings.read(map(expanduser, os.environ.get("PYTENSORRC", "~/.pytensorrc").split(os.pathsep)))
    return any(settings.has_option("global", name) for name in ("base_compiledir", "compiledir"))


def _remove(folder: str, owner: int) -> None:
    # A forked worker inherits this handler, and ends before the process that still needs the folder.
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
