"""Putting a file's readings on the 54 points of a right eye's 24-2.

A file's points are first laid on the chart, the 10 × 10 grid 6° apart that holds the 30-2. Each test is
then read off it as it stands, or mirrored.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from vfmodels.data.contract import list_some
from vfmodels.data.readers.visits import eye_ids
from vfmodels.data.report import counted
from vfmodels.data.tables.options import option
from vfmodels.data.tables.table import Table
from vfmodels.geometry import field

_EDGE, _SPACING, _SIDE = 27, 6, 10
CHART = np.array(
    [(x, y) for y in range(_EDGE, -_EDGE - 1, -_SPACING) for x in range(-_EDGE, _EDGE + 1, _SPACING)]
)
#: The points of each numbered pattern in a right eye, by their count.
PATTERNS = {
    52: field.POINTS[field.LOCATIONS - 1],
    54: field.POINTS,
    76: CHART[np.hypot(*CHART.T) < 29],
    100: CHART,
}
#: Below the horizontal, from the nasal edge to the temporal. The eighth is the blind spot.
_BLIND_ROW = slice(27, 36)
#: How much lower than both its neighbours a point must read, in dB, to be taken for the blind spot.
_DIP = 10


def chart_cells(x: ArrayLike, y: ArrayLike) -> NDArray:
    """The position on the chart of each point, or −1 for one that is not on it."""
    column, row = (np.asarray(x) + _EDGE) / _SPACING, (_EDGE - np.asarray(y)) / _SPACING
    on_chart = np.isin(column, range(_SIDE)) & np.isin(row, range(_SIDE))
    return np.where(on_chart, row * _SIDE + column, -1).astype(int)


@dataclass(frozen=True, eq=False)
class Stored:
    """Readings as a file has them: a column for each of `points`, which are those of a right eye.

    Attributes:
        numbered: The file gives numbers, not coordinates. A left eye as tested then has each row reversed.
    """

    values: NDArray
    points: NDArray
    numbered: bool

    def at(self, points: NDArray, rows: NDArray | slice = slice(None), *, mirrored: bool = False) -> NDArray:
        """The readings at some points of a right eye, NaN where the file has none."""
        x, y = self.points.T
        if mirrored and self.numbered:
            x = x[np.lexsort((-x, -y))]
        elif mirrored:
            x = -x
        columns = pd.Index(chart_cells(x, y)).get_indexer(chart_cells(*points.T))
        return np.where(columns >= 0, self.values[rows][:, columns], np.nan)

    def count(self, points: ArrayLike) -> NDArray:
        """How many of some points each test has a reading at."""
        return np.isfinite(self.at(np.array(points))).sum(axis=1)


def place(stored: Stored, visits: pd.DataFrame, table: Table) -> NDArray:
    """The 52 readings of each test, seen as a right eye. A test of another grid is marked in `visits`."""
    outside = CHART[
        (np.abs(CHART[:, 1]) == _EDGE) | ((np.abs(CHART[:, 0]) == _EDGE) & (np.abs(CHART[:, 1]) > 3))
    ]
    wider = stored.count(outside) > 0
    if not stored.numbered and len(stored.points) == len(CHART):
        # A 10-2 that is written into the chart's cells reaches its edges, but not where a 30-2 does.
        corners = outside[np.abs(outside).min(axis=1) == 9]
        visits["other_grid"] |= (stored.count(outside) >= 3) & (stored.count(corners) == 0)
    if (reduced := wider & ~visits["other_grid"].to_numpy()).any():
        table.notice(f"{counted(reduced.sum(), 'test')} of the 30-2 kept only the points of the 24-2.")
    values = stored.at(field.POINTS)
    flipped = _flipped(stored, visits, table, wider)
    values[flipped] = stored.at(field.POINTS, flipped, mirrored=True)
    if len(stored.points) > len(field.LOCATIONS):
        _notice_blind_spots(values, visits, table)
    return values[:, field.LOCATIONS - 1]


def _flipped(stored: Stored, visits: pd.DataFrame, table: Table, wider: NDArray) -> NDArray:
    """Which tests are left eyes as tested. The 24-2 is lopsided, so its coordinates show that."""
    side, told = visits["side"].to_numpy(), table.options.left_eyes
    open_question = (side == "OS") & ~visits["other_grid"].to_numpy()
    left_shaped = np.zeros(len(visits), bool)
    if not stored.numbered:
        on_left, on_right = (stored.count([(x, 3), (x, -3)]) > 0 for x in (-_EDGE, _EDGE))
        shows = (on_left != on_right) & ~wider & ~visits["other_grid"].to_numpy()
        left_shaped = shows & on_right
        wrong = (left_shaped & (side == "OD")) | (shows & on_left & open_question & (told == "as_tested"))
        for test in visits[wrong].itertuples():
            mend = f" If left eyes are mirrored already, give {option('left_eyes', 'mirrored')}."
            message = f"the test is marked {test.side}, but its points are those of the other eye."
            table.report.problem(message + mend * (test.side == "OS"), test.file, test.row)
        if (unmarked := left_shaped & (side == "")).any():
            table.notice(f"{counted(unmarked.sum(), 'test')} with the points of a left eye: mirrored.")
        open_question &= ~shows
    if open_question.any() and told is None:
        told = _told_by_blind_spot(stored, open_question, table)
    return left_shaped | (open_question & (told == "as_tested"))


def _told_by_blind_spot(stored: Stored, left: NDArray, table: Table) -> str | None:
    dips = {
        way: _dips(np.nan_to_num(stored.at(field.POINTS[_BLIND_ROW], left, mirrored=flip)).mean(axis=0))[-1]
        for way, flip in (("mirrored", False), ("as_tested", True))
    }
    found = [way for way, dip in dips.items() if dip >= _DIP]
    if len(found) == 1 and len(stored.points) > len(field.LOCATIONS):
        table.notice(f"left eyes were read with {option('left_eyes', found[0])}, as their blind spots show.")
        return found[0]
    table.problem(
        "nothing shows whether left eyes are stored as tested, or mirrored to look like right eyes. "
        f"Give {option('left_eyes', 'as_tested')} or {option('left_eyes', 'mirrored')}."
    )
    return None


def _dips(row: NDArray) -> NDArray:
    """How far each inner point of a row lies below the lower of its two neighbours."""
    return np.minimum(row[..., :-2], row[..., 2:]) - row[..., 1:-1]


def _notice_blind_spots(values: NDArray, visits: pd.DataFrame, table: Table) -> None:
    """Point 35 changes places with 29 when rows are reversed, and with 30 when x is negated."""
    kept = ~visits["other_grid"].to_numpy()
    means = (
        pd.DataFrame(np.nan_to_num(values[kept, _BLIND_ROW]))
        .groupby(eye_ids(visits[kept]), sort=False)
        .mean()
    )
    dips = _dips(means.to_numpy())
    wrong = (dips[:, :2].max(axis=1) >= 1.5 * _DIP) & (dips[:, -1] < _DIP / 2) & (means[7] > _DIP)
    if wrong.any():
        table.notice(
            f"the blind spot of {list_some(means.index[wrong])} seems to be on the wrong side. Check "
            f"the eye's side, and whether left eyes need {option('left_eyes', 'as_tested')} or 'mirrored'."
        )
