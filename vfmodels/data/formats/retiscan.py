"""The Roland Consult RETIscan export: blocks of settings and summaries, then the traces in volts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from vfmodels.data.formats.format import File, Format
from vfmodels.data.schemas import key
from vfmodels.data.tables import cells
from vfmodels.data.tables.header import Header
from vfmodels.data.tables.inputs import Grid, Inputs
from vfmodels.data.tables.options import option
from vfmodels.data.tables.sheets import Sheet
from vfmodels.data.tables.table import Table, table_under
from vfmodels.data.tables.text import clean


def _find_traces(sheet: Sheet) -> list[int]:
    """The rows that start `Point;S1`."""
    if sheet.codes.shape[1] < 2:
        return []
    codes = [code for code in pd.unique(sheet.codes[:, 0]) if sheet.texts[code].strip().lower() == "point"]
    rows = np.flatnonzero(np.isin(sheet.codes[:, 0], codes))
    return [row for row in rows.tolist() if key(sheet.texts[sheet.codes[row, 1]]) == "s1"]


def _is_export(file: File) -> bool:
    """Whether this is a RETIscan export, whole or cut short."""
    return isinstance(file, Grid) and (
        bool(_find_traces(file.sheet)) or "Roland Consult" in " ".join(file.sheet.row(0))
    )


def _read(grids: list[Grid], inputs: Inputs) -> list[Table]:
    """The block of traces as a matrix with a header, and with the file's rate among its options."""
    sheet, options, report = grids[0].sheet, inputs.options, inputs.report
    starts = _find_traces(sheet)
    if len(starts) != 1:
        report.refuse(
            "the export has the traces of several recordings. Export each eye on its own."
            if starts
            else "the RETIscan export has no traces (a block under `Point;S1`). Export it with its curves.",
            sheet.name,
        )
    start = starts[0]
    # The block ends at the title of the next, a row with one cell that is not a sample's number.
    lone = start + np.flatnonzero(sheet.filled[start:].sum(axis=1) == 1)
    end = next((row for row in lone.tolist() if "curves" in sheet.row(row)[0].lower()), len(sheet.codes))
    lengths = None if sheet.lengths is None else sheet.lengths[:end]
    block = replace(sheet, codes=sheet.codes[:end], lengths=lengths)
    rate = options.sample_rate or _setting(sheet, "samplefreqhz", start)
    if not 0 < rate < np.inf:
        report.refuse(
            f"there is no rate under `Sample Freq [Hz]`. Give {option('sample_rate', 1020)}.", sheet.name
        )
    header = Header(sheet.row(start), {"sample": sheet.row(start)[0]}, start)
    table = table_under(block, header, replace(options, sample_rate=rate), report)
    expected = _setting(sheet, "curvelengths", start) * _setting(sheet, "samplefreqhz", start)
    if np.isfinite(expected) and len(table) < expected - 0.5:
        table.problem(f"it has {len(table)} of the {expected:.0f} samples that its header promises.")
    return [table]


def _setting(sheet: Sheet, name: str, end: int) -> float:
    """The number under a heading, or NaN."""
    for row in range(min(end, 30)):
        keys = list(map(key, sheet.row(row)))
        if name in keys:
            below = row + 1 + sheet.filled[row + 1 :].any(axis=1).argmax()
            return cells.number(clean(sheet.texts[sheet.codes[below, keys.index(name)]]).lower())
    return np.nan


FORMAT = Format("RETIscan", "erg", _is_export, _read, units="V")
