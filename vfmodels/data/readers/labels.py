"""`read_labels`: a table with a row for each eye."""

import re

import numpy as np
import pandas as pd

from vfmodels.data.contract import list_some
from vfmodels.data.formats.recognise import only_grid
from vfmodels.data.readers.visits import eye_ids, read_eyes
from vfmodels.data.schemas import CONSTRAINTS
from vfmodels.data.tables import cells
from vfmodels.data.tables.header import Header, full_rows
from vfmodels.data.tables.inputs import Source, load
from vfmodels.data.tables.options import Columns, Options, mapping
from vfmodels.data.tables.table import Table, table_under

_PERSONAL = re.compile(r"name$|^dob$|birth|^born$")


def read_labels(
    source: Source,
    *,
    columns: Columns | None = None,
    right_eye_code: str | int | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read clinical labels and any other numbers, a row for each eye.

    Eyes are named as the readers name them: by one id, or by a patient's id and a side. Without a column
    of a known name, the first is the id. The arguments are those of `read_fields`.

    Returns:
        The columns under their own names, indexed by `eye`. Yes and no are 1 and 0, and missing is NaN.
        Columns of text are left out with a warning; names and birth dates are never read.
    """
    options = Options.among(locals())
    inputs = load(source, options)
    file = only_grid(inputs, "labels")
    grid, header = file.sheet, file.header
    if header is None:
        position = next(iter(full_rows(grid)), 0)
        header = Header(grid.row(position), columns, position)
        if any(np.isfinite(cells.number(name)) for name in header.names):
            inputs.report.refuse("the first row must name the columns.", grid.name)
    table = table_under(grid, header, options, inputs.report)
    named = [column for column, name in enumerate(header.names) if name]
    if not header.has("id", "eye"):
        if not named or _PERSONAL.search(header.keys[named[0]]) or named[0] in header.matches("label"):
            table.require("id")
        header.given["id"] = header.names[named[0]]
        table.notice(f"column {table.label(named[0])} was taken as the id.")
    table, eyes = _without_personal_ids(table)
    identifying = header.matches("id", "eye", "side")
    kept, texts = {}, []
    for column in named:
        if column in identifying or _PERSONAL.search(header.keys[column]):
            continue
        name, is_label = header.names[column], column in header.matches("label")
        values = table.parse(column, cells.truth)
        if is_label:
            rule = CONSTRAINTS["label"]
            known = np.isnan(values) | np.isin(values, (rule["minimum"], rule["maximum"]))
            table.flag(~known, column, "is not a label: 1 or yes, 0 or no, or empty.")
        elif np.isinf(values).sum() > np.isfinite(values).sum() or header.keys[column] in ("sex", "gender"):
            texts.append(table.label(column))
            continue
        if name in kept:
            table.problem("two columns have this name.", column=column)
        kept[name] = values if is_label else cells.checked(table, values, column, "")
    if not kept:
        table.refuse("no column holds labels (0 and 1, or yes and no) or other numbers.")
    if texts:
        table.notice(f"column {list_some(texts)} holds text, and was left out.")
    frame = pd.DataFrame(kept, index=eyes)
    repeats = pd.DataFrame(np.c_[pd.factorize(eyes)[0], frame]).duplicated().to_numpy()
    table.flag(
        eyes.duplicated() & ~repeats, identifying[0], "is an eye that an earlier row gives other values."
    )
    if repeats.any():
        table.notice(f"duplicate rows were read once: row {list_some(table.rows[repeats])}.")
    inputs.report.finish()
    return frame[~repeats]


def _without_personal_ids(table: Table) -> tuple[Table, pd.Index]:
    """The other readers number such patients in the order of their own files, which labels cannot match."""
    eyes = read_eyes(table)
    personal = np.array(
        [own.is_revealed_by(id_) for id_, own in zip(eyes["id"], eyes["identity"], strict=True)]
    )
    why = f"a name or birth date. Give those patients other ids, or ignore it as in {mapping('name', None)}."
    if personal.all():
        table.refuse(f"every id shows {why}")
    if personal.any():
        table.notice(f"left out row {list_some(table.rows[personal])}, as the id shows {why}")
    return table.take(np.flatnonzero(~personal)), pd.Index(eye_ids(eyes[~personal]), dtype=str, name="eye")
