"""Putting a file's readings on the 54 points of a right eye's 24-2.

A file's points are first laid on the chart, the 10 × 10 grid 6° apart that holds the 30-2. Each test is
then read off it as it stands, or mirrored.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from vfmodels.data.readers import left_eyes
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
#: The points on the chart's edge that the 24-2 of neither eye has.
_OUTSIDE = CHART[(np.abs(CHART).max(axis=1) == _EDGE) & (np.abs(CHART[:, 1]) > 3)]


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

    def at(self, points: NDArray, *, mirrored: bool = False) -> NDArray:
        """The readings at some points of a right eye, NaN where the file has none."""
        x, y = self.points.T
        if mirrored and self.numbered:
            x = x[np.lexsort((-x, -y))]
        elif mirrored:
            x = -x
        columns = pd.Index(chart_cells(x, y)).get_indexer(chart_cells(*points.T))
        return np.where(columns >= 0, self.values[:, columns], np.nan)

    def count(self, points: ArrayLike) -> NDArray:
        """How many of some points each test has a reading at."""
        return np.isfinite(self.at(np.array(points))).sum(axis=1)


def place(stored: Stored, visits: pd.DataFrame, table: Table) -> NDArray:
    """The 52 readings of each test, seen as a right eye.

    A test of another grid is marked in `visits`, and so is a `doubt` about the way round.
    """
    wider = stored.count(_OUTSIDE) > 0
    if not stored.numbered and len(stored.points) == len(CHART):
        # A 10-2 that is written into the chart's cells reaches its edges, but not where a 30-2 does.
        corners = _OUTSIDE[np.abs(_OUTSIDE).min(axis=1) == 9]
        visits["other_grid"] |= (stored.count(_OUTSIDE) >= 3) & (stored.count(corners) == 0)
    if (reduced := wider & ~visits["other_grid"].to_numpy()).any():
        table.notice(f"{counted(reduced.sum(), 'test')} of the 30-2 kept only the points of the 24-2.")
    flipped, unsettled = _shown_by_coordinates(stored, visits, table, wider)
    kept, side = ~visits["other_grid"].to_numpy(), visits["side"].to_numpy()
    # The tests of an eye are weighed together, but apart from those that need no weighing.
    eye = (
        visits.groupby([eye_ids(visits), "identity", kept, unsettled, flipped], sort=False)
        .ngroup()
        .to_numpy()
    )
    left = np.bincount(eye, unsettled & (side == "OS")) > 0
    unsided = np.bincount(eye, unsettled & (side == "") & (not table.header.is_tidy("fields"))) > 0
    values, other = stored.at(field.POINTS), stored.at(field.POINTS, mirrored=True)

    def evidence() -> left_eyes.Evidence:
        is_reversed = stored.numbered and len(stored.points) <= len(field.POINTS)
        has_blind_spot = len(stored.points) > len(field.LOCATIONS)
        return left_eyes.Evidence(values, other if is_reversed else None, eye, has_blind_spot=has_blind_spot)

    if left.any() and left_eyes.settle_fields(evidence(), left, table) == "as_tested":
        flipped |= left[eye]
    elif unsettled.any():
        left_eyes.notice_lack_of_sides(visits, table)
    values[flipped], other[flipped] = other[flipped], values[flipped]
    visits["doubt"] = left_eyes.doubts(evidence(), left, unsided, table)[eye]
    return values[:, field.LOCATIONS - 1]


def _shown_by_coordinates(
    stored: Stored, visits: pd.DataFrame, table: Table, wider: NDArray
) -> tuple[NDArray, NDArray]:
    """Which tests have the points of a left eye, and which could be either's. The 24-2 is lopsided."""
    side, told, kept = visits["side"].to_numpy(), table.options.left_eyes, ~visits["other_grid"].to_numpy()
    if stored.numbered:
        return np.zeros(len(visits), bool), kept
    on_left, on_right = (stored.count([(x, 3), (x, -3)]) > 0 for x in (-_EDGE, _EDGE))
    shows = (on_left != on_right) & ~wider & kept
    left_shaped = shows & on_right
    wrong = (left_shaped & (side == "OD")) | (
        shows & on_left & (side == "OS") & ((told or table.left_eyes) == "as_tested")
    )
    for test in visits[wrong].itertuples():
        mend = f" If left eyes are mirrored already, give {option('left_eyes', 'mirrored')}."
        message = f"the test is marked {test.side}, but its points are those of the other eye."
        table.report.problem(message + mend * (test.side == "OS"), test.file, test.row)
    if (unexpected := left_shaped & ((side == "") | (told == "mirrored"))).any():
        despite = f", despite {option('left_eyes', 'mirrored')}" * (told == "mirrored")
        table.notice(f"{counted(unexpected.sum(), 'test')} with the points of a left eye: mirrored{despite}.")
    return left_shaped, kept & ~shows
