"""`read_fields`: any layout of visual fields to one Dataset."""

import xarray as xr

from vfmodels.data.contract import make_fields
from vfmodels.data.formats.recognise import tables_of
from vfmodels.data.readers import stimulus
from vfmodels.data.readers.field_tables import read_table
from vfmodels.data.readers.left_eyes import notice_doubts
from vfmodels.data.readers.series import Tests, join
from vfmodels.data.report import counted
from vfmodels.data.tables.inputs import Inputs, Source, load
from vfmodels.data.tables.options import Columns, Options
from vfmodels.errors import DataError
from vfmodels.geometry.lattice import Lattice


def read_fields(
    source: Source,
    *,
    columns: Columns | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    visit_interval: float | None = None,
    right_eye_code: str | int | None = None,
    left_eyes: str | None = None,
    max_false_positives: float | None = None,
    sita_correction: bool = False,
    lattice: Lattice | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Read visual fields, with every eye seen as a right eye. The layout is recognised.

    Args:
        source: A file, a folder, a list of them, or a DataFrame.
        columns: The table's own names by role, such as `{"id": "Pat", "date": "Datum"}`. `"points"` is
            the prefix of a wide table's readings, or a list of their names. None ignores a role.
        date_order: `"dmy"`, `"mdy"` or `"ymd"`, where no date settles it.
        time_unit: `"days"`, `"weeks"`, `"months"` or `"years"`, where the column's name does not say.
        visit_interval: Years between visits, for a file that only numbers them.
        right_eye_code: The number that stands for a right eye, where eyes are coded as numbers.
        left_eyes: `"as_tested"`, or `"mirrored"` if they are stored as right eyes already. By default the
            readings decide, or else the custom of the layout.
        max_false_positives: Leave out tests with a higher rate, such as 0.15. `left_out` lists them.
        sita_correction: Take 1 dB off the SITA tests of eyes that also have full-threshold tests.
        lattice: For a grid other than the 24-2, whose locations name the table's points.
        encoding: The code page of a file that is neither Unicode nor Western European.
        sheet: The worksheet, where several hold readings.

    Raises:
        DataError: With every problem found, each by file, row and column.
    """
    options = Options(
        columns=columns,
        date_order=date_order,
        time_unit=time_unit,
        visit_interval=visit_interval,
        right_eye_code=right_eye_code,
        left_eyes=left_eyes,
        max_false_positives=max_false_positives,
        encoding=encoding,
        sheet=sheet,
    )
    if not isinstance(lattice, Lattice | None):
        raise DataError(f"`lattice` must be a Lattice, not a {type(lattice).__name__}.")
    labels = None if lattice is None else lattice.locations
    inputs = load(source, options)
    parts = []
    for table, layout in tables_of(inputs, "fields"):
        custom = layout.left_eyes if layout else None
        with inputs.report.each_file(table.sheet.name):
            parts.append(read_table(table, labels=labels, custom=custom, alone=inputs.alone))
    tests = join(parts, inputs.name, inputs.report)
    if max_false_positives is not None:
        tests = _reliable(tests, max_false_positives, inputs)
    tests = stimulus.keep_usual_kind(tests, inputs.name, inputs.report)
    stimulus.match_strategies(tests, inputs.name, inputs.report, correct=sita_correction)
    notice_doubts(tests.visits, inputs.name, inputs.report)
    data = make_fields(tests.values, tests.years(), eye=tests.visits["eye"].to_numpy(), locations=labels)
    return inputs.report.deliver(data)


def _reliable(tests: Tests, limit: float, inputs: Inputs) -> Tests:
    rate = tests.visits["false_positives"]
    if unknown := int(rate.isna().sum()):
        inputs.report.notice(f"kept {counted(unknown, 'test')} without a false-positive rate.", inputs.name)
    reason = f"has more than {100 * limit:g}% false positives"
    return tests.without(rate.round(9) > limit, reason, inputs.name, inputs.report)
