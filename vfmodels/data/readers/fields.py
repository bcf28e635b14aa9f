"""`read_fields`: any layout of visual fields to one Dataset."""

import xarray as xr

from vfmodels.data.contract import make_fields
from vfmodels.data.readers import stimulus
from vfmodels.data.readers.field_tables import read_table
from vfmodels.data.readers.left_eyes import notice_doubts
from vfmodels.data.readers.series import join, read_each
from vfmodels.data.report import counted
from vfmodels.data.tables.inputs import Source, load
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
    options = Options.among(locals())
    if not isinstance(lattice, Lattice | None):
        raise DataError(f"`lattice` must be a Lattice, not a {type(lattice).__name__}.")
    labels = None if lattice is None else lattice.locations
    inputs = load(source, options)
    report = inputs.report
    tests = join(read_each(inputs, "fields", lambda table: read_table(table, labels)), report)
    if max_false_positives is not None:
        rate = tests.visits["false_positives"]
        if unknown := int(rate.isna().sum()):
            report.notice(f"kept {counted(unknown, 'test')} without a false-positive rate.")
        reason = f"has more than {100 * max_false_positives:g}% false positives"
        tests = tests.without(rate.round(9) > max_false_positives, reason, report)
    tests = stimulus.keep_usual_kind(tests, report)
    stimulus.notice_unread(tests.visits, report)
    stimulus.match_strategies(tests, report, correct=sita_correction)
    notice_doubts(tests.visits, report)
    data = make_fields(tests.values, tests.years(), eye=tests.visits["eye"].to_numpy(), locations=labels)
    return report.deliver(data)
