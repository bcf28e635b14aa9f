"""A cohort's progress on stderr: a bar on a terminal or in a notebook, and a line now and then elsewhere."""

import time
from collections.abc import Iterable, Iterator
from datetime import timedelta

from vfmodels.inference.progress import Progress

_SECONDS_BETWEEN_LINES = 30


def tracked[Item](items: Iterable[Item], count: int, earlier: int, shown: bool) -> Iterator[Item]:
    """Pass on `count` items, saying how long the rest will take at the pace so far."""
    total, start = earlier + count, time.monotonic()
    last_line = start
    # The bar's own estimate looks only at the last few seconds, in which no fit may end.
    with Progress(shown, time_left=False) as progress:
        progress.stage(f"{earlier} of {total} fits done", total)
        progress.advance(earlier)
        for done, item in enumerate(items, 1):
            yield item
            now = time.monotonic()
            left = timedelta(seconds=round((now - start) / done * (count - done)))
            if due := done in (1, count) or now - last_line >= _SECONDS_BETWEEN_LINES:
                last_line = now
            progress.advance(1)
            progress.say(f"{earlier + done} of {total} fits done, {left} left", as_line=due)
