"""The Rotterdam layout: one file of tests and one of their points, joined by FIELD_ID."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from vfmodels.data.formats.format import File, Format, has_columns
from vfmodels.data.tables import cells
from vfmodels.data.tables.inputs import Grid, Inputs
from vfmodels.data.tables.table import Table, tables_under

_COLUMNS = {"id": "STUDY_ID", "side": "SITE", "days": "AGE"}
_WHOSE = ("id", "date", "age", "years", "days", "time", "visit")
_has_tests = has_columns("studyid fieldid site age")
_has_points = has_columns("fieldid x y threshold")


def _needs_tests(file: File | Table) -> bool:
    """Whether this is a file of points that does not itself say whose they are."""
    return file.header is not None and _has_points(file) and not file.header.has(*_WHOSE)


def _read(grids: list[Grid], inputs: Inputs) -> Iterator[Table]:
    tests, points = [], []
    for table in tables_under(grids, inputs):
        if _needs_tests(table):
            points.append(table)
        elif _has_points(table):
            yield table
        else:
            tests.append(table)
    if (tests or points) and not (len(tests) == 1 and points):
        (tests or points)[0].refuse(
            "the Rotterdam layout needs one file of tests (STUDY_ID, FIELD_ID, SITE, AGE) beside its points "
            "(FIELD_ID, X, Y, THRESHOLD). Give the folder that holds both."
        )
    yield from (_joined(table, tests[0]) for table in points)


def _joined(points: Table, tests: Table) -> Table:
    tests.header.preferred = _COLUMNS
    own, wanted = tests.require("test"), points.require("test")
    listed = pd.Index(cells.ids(tests, own))
    tests.flag(listed.duplicated(), own, "is a duplicate of an earlier row's FIELD_ID.")
    test = listed.unique().get_indexer(cells.ids(points, wanted))
    points.flag(test < 0, wanted, f"is not a FIELD_ID of {tests.sheet.name}.")
    known = np.flatnonzero(test >= 0)
    if not known.size:
        points.report.stop_on_problems()
    return replace(points.take(known), tests=(tests.take(np.flatnonzero(~listed.duplicated())), test[known]))


FORMAT = Format(
    "Rotterdam",
    "fields",
    lambda file: _has_tests(file) or _needs_tests(file),
    _read,
    columns=_COLUMNS,
    left_eyes="as_tested",
)
