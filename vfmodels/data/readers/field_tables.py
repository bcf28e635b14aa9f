"""Visual fields from one table, long (a row for each reading) or wide (a row for each test)."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vfmodels.data.contract import list_some
from vfmodels.data.readers import points, stimulus
from vfmodels.data.readers.patients import name_unnamed
from vfmodels.data.readers.points import CHART, PATTERNS, Stored
from vfmodels.data.readers.series import Tests
from vfmodels.data.readers.visits import gather, notice_incomplete, read_visits, spread
from vfmodels.data.report import counted
from vfmodels.data.schemas import CONSTRAINTS, NAMES, key
from vfmodels.data.tables import cells
from vfmodels.data.tables.header import NUMBERED
from vfmodels.data.tables.options import mapping, option
from vfmodels.data.tables.table import Positions, Table
from vfmodels.geometry import field

_DEVIATION = re.compile(r"([tp]d[vp]?|(total|pattern)?dev(iation)?s?|defect)(values?|db)?\d*")
_OTHER_PATTERN = re.compile(r"10.?2|60.?4|macula")
_NOT_DEVIATIONS = "Deviations are not censored at 0 dB, so the models need the sensitivities themselves."
_OWN_LATTICE = "Another grid needs its own `lattice=`."
#: The 24-2C adds ten points to the 24-2, all within 10° of fixation; the fovea may be listed too.
_EXTRA_POINTS, _CENTRAL = 11, 10


def read_table(table: Table, labels: NDArray | None) -> Tests:
    """The tests of a table, on the 24-2 or else on the `labels` of a lattice."""
    header, columns = table.header, list[int]()
    stated = stimulus.read_stimulus(table)
    has_places = header.has("location") or (header.has("x") and header.has("y"))
    if is_long := header.has("sensitivity") and has_places and "points" not in header.given:
        visits, test, firsts = gather(table, stimulus.kinds_of(stated))
        # Any row of a test may record its stimulus, and so may a table that describes the tests.
        stated = stimulus.read_stimulus(firsts).combine_first(stated.groupby(test).first())
        _describe(visits, firsts)
        stored = _long(table, visits, test, labels)
    else:
        columns, pattern, numbered = _point_columns(table, labels)
        visits = read_visits(table)
        _describe(visits, table)
        stored = Stored(_sensitivities(table, columns), pattern, numbered)
    values = points.place(stored, visits, table) if labels is None else stored.values
    name_unnamed(table, visits, columns)
    if labels is not None:
        visits["other_grid"], visits["doubt"] = False, ""
        by_name = not is_long or header.has("location")
        if by_name and (visits["side"] == "OS").any() and table.options.left_eyes != "mirrored":
            table.notice(
                "the points of a lattice are matched by name, so left eyes were taken as mirrored already. "
                f"Confirm with {option('left_eyes', 'mirrored')}, or give x and y."
            )
    return Tests(visits.join(stated), values)


def _describe(visits: pd.DataFrame, table: Table) -> None:
    """Add what the table says of each test's grid, strategy and reliability."""
    pattern, strategy = (table.header.matches(role)[:1] for role in ("pattern", "strategy"))
    visits["other_grid"] = table.parse(pattern, _OTHER_PATTERN.search, bool).any(axis=1)
    visits["strategy"] = table.parse(strategy[0], stimulus.strategy, object) if strategy else ""
    visits["false_positives"] = np.nan
    if table.options.max_false_positives is not None:
        visits["false_positives"] = cells.rates(table, table.require("false_positives"))


def _sensitivities(table: Table, columns: Positions) -> NDArray:
    """The readings, with all that are below 0 as 0."""
    first = np.atleast_1d(columns)[0]
    if _DEVIATION.fullmatch(table.header.keys[first]):
        table.refuse(f"column {table.label(first)} holds total or pattern deviations. {_NOT_DEVIATIONS}")
    values = cells.readings(table, columns, cells.decibels)
    sample = values[np.isfinite(values)]
    sample = sample[:: 1 + sample.size // 100_000]
    below = sample[sample < 0]
    if np.unique(below).size > 2 and below.size > 0.05 * sample.size and np.quantile(sample, 0.95) < 10:
        table.refuse(f"the readings look like total or pattern deviations. {_NOT_DEVIATIONS}", column=first)
    if np.median(sample) > (ceiling := CONSTRAINTS["sensitivity"]["maximum"]):
        table.refuse(f"most readings are above {ceiling}, so they are not sensitivities in dB.", column=first)
    values = cells.checked(table, values, columns, "sensitivity", unit="dB")
    return np.maximum(values, 0, out=values)


def _long(table: Table, visits: pd.DataFrame, test: NDArray, labels: NDArray | None) -> Stored:
    column = table.require("sensitivity")
    by_coordinates = table.header.has("x") and table.header.has("y")
    pattern = CHART
    if labels is not None:
        position = _by_label(table, labels, visits["side"].to_numpy()[test] == "OS")
    elif by_coordinates:
        position = _by_coordinates(table, visits, test)
    else:
        position, pattern = _by_number(table)
    shape = (len(visits), len(pattern if labels is None else labels))
    values = spread(table, test, position, _sensitivities(table, column), shape, column)
    notice_incomplete(table, test, len(field.LOCATIONS if labels is None else labels))
    return Stored(values, pattern, numbered=not by_coordinates)


def _by_coordinates(table: Table, visits: pd.DataFrame, test: NDArray) -> NDArray:
    x, y = cells.coordinates(table)
    position = points.chart_cells(x, y)
    off_chart = (position < 0) & np.isfinite(x + y)
    visits["other_grid"] |= np.bincount(test, off_chart, len(visits)) > _EXTRA_POINTS
    other_grid = visits["other_grid"].to_numpy()[test]
    extra = off_chart & ~other_grid & (np.hypot(x, y) <= _CENTRAL)
    for role, degrees in (("x", x), ("y", y)):
        stray = off_chart & ~other_grid & ~extra & ~np.isin(degrees, CHART)
        table.flag(stray, table.require(role), f"is no coordinate of the 24-2 or 30-2. {_OWN_LATTICE}")
    if extra.any():
        tests = counted(np.unique(test[extra]).size, "test")
        table.notice(
            f"{tests} with further central points, as of the 24-2C, kept only the points of the 24-2."
        )
    return np.where(other_grid, -1, position)


def _by_number(table: Table) -> tuple[NDArray, NDArray]:
    column = table.require("location")
    numbers = table.parse(column, _point_number)
    present = np.intersect1d(pd.unique(numbers), range(1, 101))
    # A few stray numbers are mistakes in their rows, and not another grid.
    size = 76 if np.isin(range(73, 77), present).all() else 54
    if size == 54 and not np.isin((53, 54), present).any() and np.isin(field.BLIND_SPOT, present).all():
        size = 52
    if (present > size).sum() > 3 or not np.isin(range(size - 3, size + 1), present).any():
        table.refuse(
            f"the {len(present)} point numbers are not the 52 or 54 of a 24-2 or the 76 of a 30-2. "
            f"Is the file cut short? {_OWN_LATTICE}",
            column=column,
        )
    known = (numbers >= 1) & (numbers <= size) & (numbers == numbers.round())
    table.flag(~known, column, f"is not the number of a point, from 1 to {size}.")
    return np.where(known, numbers - 1, -1).astype(int), PATTERNS[size]


def _point_number(text: str) -> float:
    return cells.number(re.sub(r"^[a-z]+[ ._]?(?=\d)", "", text))


def _by_label(table: Table, labels: NDArray, left: NDArray) -> NDArray:
    """Points of the user's lattice: by their label or, if the table has none, as "x,y" in a right eye."""
    known = pd.Index([str(label).casefold() for label in labels])
    if (column := table.column("location")) is not None:
        position = known.get_indexer(table.parse(column, str, object))
    else:
        column, (x, y) = table.require("x"), cells.coordinates(table)
        way = table.options.left_eyes or table.left_eyes
        if left.any() and way is None:
            table.problem(f"say how left eyes are stored: {option('left_eyes', 'as_tested')} or 'mirrored'.")
        elif left.any() and way and not table.options.left_eyes:
            table.notice(
                f"on a lattice, {option('left_eyes', way)} was assumed, as is the custom of this layout."
            )
        x = np.where(left & (way == "as_tested"), -x, x) + 0.0
        position = known.get_indexer([f"{across:g},{up:g}" for across, up in zip(x, y, strict=True)])
    table.flag(position < 0, column, f"is not at a location of the lattice ({list_some(labels, 3)}).")
    return position


def _point_columns(table: Table, labels: NDArray | None) -> tuple[list[int], NDArray, bool]:
    """A wide table's columns of readings, their points, and whether those are known by number only."""
    header = table.header
    given = header.given.get("points") or header.preferred.get("points")
    if labels is not None and (given is None or isinstance(given, str)):
        given = [f"{given or ''}{label}" for label in labels]
    if given is not None and not isinstance(given, str):
        columns = table.named(given)
        if len(columns) not in (PATTERNS if labels is None else [len(labels)]):
            table.refuse(f"{len(columns)} columns of points were named, which is not the size of the grid.")
        return columns, PATTERNS.get(len(columns), CHART), True
    placed, numbered = header.coordinates(), header.families(NUMBERED)
    prefix = _choose(table, [*placed] or [*numbered], given)
    if prefix in placed:
        pattern, columns = np.array(placed[prefix])[:, :2], [column for *_, column in placed[prefix]]
        on_chart = points.chart_cells(*pattern.T)
        if (on_chart < 0).any() or len(set(on_chart)) < len(on_chart):
            table.refuse(
                f"the coordinates in the column names are not those of a 24-2 or 30-2. {_OWN_LATTICE}"
            )
        return columns, pattern, False
    numbers, columns = map(list, zip(*numbered[prefix], strict=True))
    if numbers == field.LOCATIONS.tolist():
        return columns, PATTERNS[52], True
    first = 0 if numbers[0] == 0 else 1
    if len(numbers) not in PATTERNS or numbers != list(range(first, first + len(numbers))):
        absent = sorted(set(range(first, max(numbers[-1], 54 - 1 + first) + 1)) - set(numbers))
        twice = [number for number, after in pairwise(numbers) if number == after]
        detail = f"; twice: {list_some(twice)}" if twice else f"; absent: {list_some(absent)}" * bool(absent)
        table.refuse(
            f"the {len(numbers)} columns {table.label(columns[0])} to {table.label(columns[-1])} are not "
            f"the 52 or 54 points of a 24-2 or the 76 of a 30-2{detail}. {_OWN_LATTICE}"
        )
    return columns, PATTERNS[len(numbers)], len(numbers) != len(CHART)


def _choose(table: Table, prefixes: list[str], given: str | None) -> str:
    """The set of columns that holds the sensitivities."""
    if given is not None:
        if key(given) not in prefixes:
            table.refuse(f"no set of columns is called {given}1, {given}2 and so on.")
        return key(given)
    others = [prefix for prefix in prefixes if not _DEVIATION.fullmatch(prefix)]
    usual = [prefix for prefix in others if prefix in NAMES["sensitivity"]] or others
    if len(usual) > 1:
        table.refuse(
            f"the columns that start {list_some(usual)} could each be the sensitivities. "
            f"Choose with {mapping('points', 'PREFIX')}."
        )
    if usual:
        return usual[0]
    if prefixes or any(map(_DEVIATION.fullmatch, table.header.keys)):
        table.refuse(f"it holds only total or pattern deviations. {_NOT_DEVIATIONS}")
    absent = "location (or x and y)" if table.header.has("sensitivity") else "sensitivity"
    table.refuse(
        f"no column holds the {absent}. For a long table give {mapping(absent.split()[0])}; "
        f"for a wide one, {mapping('points', 'PREFIX')}."
    )
