"""Reading a file of any of the three kinds."""

import inspect
from collections import Counter
from collections.abc import Callable
from typing import Any

import xarray as xr

from vfmodels.data.contract import HOLDS, Kind
from vfmodels.data.formats.recognise import files_of, kind_shown, likeliest_kind
from vfmodels.data.readers.erg import read_erg
from vfmodels.data.readers.fields import read_fields
from vfmodels.data.readers.thickness import read_thickness
from vfmodels.data.report import FileProblems
from vfmodels.data.tables.inputs import Grid, Source, load
from vfmodels.data.tables.options import Options
from vfmodels.errors import DataError

_READERS: dict[Kind, Callable[..., xr.Dataset]] = {
    "fields": read_fields,
    "thickness": read_thickness,
    "erg": read_erg,
}


def read_any(source: Source, kind: Kind | None = None, **options: Any) -> xr.Dataset:
    """Read with the reader of `kind`, or of the kind that the file shows."""
    inputs = load(source, Options.among(options))
    files = files_of(inputs)
    grids = [file for file in files if isinstance(file, Grid)]
    # The kind of most files. Its reader says which it passes over.
    kinds = Counter(filter(None, map(kind_shown, files)))
    shown = kind or (kinds.most_common(1)[0][0] if kinds else None)
    kind = shown or (likeliest_kind(grids[0]) if grids else "fields")
    if strays := sorted(options.keys() - inspect.signature(_READERS[kind]).parameters.keys()):
        if shown:
            raise DataError(f"--{strays[0].replace('_', '-')} does not apply to {HOLDS[kind]}.")
        raise DataError(f"{inputs.report.name}: its column names do not show what it holds. Give --kind.")
    try:
        return _READERS[kind](inputs, **options)
    except FileProblems as error:
        if not shown and grids:
            error.problems[0] += f" (It was read as {HOLDS[kind]}; if it is not, give --kind.)"
        raise
