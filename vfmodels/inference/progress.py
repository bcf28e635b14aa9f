"""Progress on stderr: a bar on a terminal or in a notebook, and one line for each stage elsewhere."""

import importlib.util
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import rich.console
import rich.progress
from numba.core import event

_log = logging.getLogger("vfmodels")


def can_redraw(console: rich.console.Console) -> bool:
    """Whether a bar can be shown. In a notebook that takes ipywidgets."""
    return importlib.util.find_spec("ipywidgets") is not None if console.is_jupyter else console.is_terminal


class Progress:
    """The progress of one fit."""

    def __init__(self, title: str, shown: bool) -> None:
        self._title = title
        console = rich.console.Console(stderr=True)
        live = shown and can_redraw(console)
        self._plain = shown and not live
        self._bar = rich.progress.Progress(console=console, transient=True, disable=not live)
        self._task = self._bar.add_task(title, total=None)

    @contextmanager
    def showing(self) -> Iterator[None]:
        if self._bar.disable:
            yield
        else:
            with self._bar:
                yield

    def stage(self, text: str, total: int | None = None) -> None:
        self._bar.reset(self._task, total=total, description=f"{self._title}: {text}")
        if self._plain:
            print(f"{self._title}: {text}", file=sys.stderr, flush=True)

    def advance(self, amount: int) -> None:
        self._bar.advance(self._task, amount)


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("vfmodels."):
            self.said = True
            _log.warning("Compiling this model's sampler: up to two minutes, and only once after installing.")

    def on_end(self, ended: Any) -> None:
        pass


def announcing_compilation() -> Any:
    """A context that explains the wait if a kernel is not in the cache."""
    return event.install_listener("numba:compile", _CompileNotice())
