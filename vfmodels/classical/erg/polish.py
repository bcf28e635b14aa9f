"""Median polish of one value a hexagon."""

import warnings

import numpy as np
import xarray as xr

from vfmodels.classical.erg.recording import known_values
from vfmodels.errors import ConvergenceWarning

_MOST_SWEEPS = 1000


def median_polish(values: xr.DataArray) -> xr.Dataset:
    """Split a map into an overall level, row and column effects, and residuals, by sweeping out medians.

    Neighbouring rows of hexagons share no column, so each row is first interpolated linearly at half steps.

    Returns:
        `fitted` and `residual` by location, `row_effect` by y, `column_effect` by x, and `overall`.
    """
    known = known_values(values, at_least=4).sortby("x")
    x, y = known["x"].values, known["y"].values
    rows, columns = np.unique(y), np.unique(x)
    table = np.array(
        [np.interp(columns, x[y == row], known.values[y == row], left=np.nan, right=np.nan) for row in rows]
    )
    row_effect, column_effect = np.zeros(rows.size), np.zeros(columns.size)
    for _ in range(_MOST_SWEEPS):
        row_medians = np.nanmedian(table, axis=1)
        table -= row_medians[:, None]
        column_medians = np.nanmedian(table, axis=0)
        table -= column_medians
        row_effect += row_medians
        column_effect += column_medians
        if np.abs(column_medians).max() <= 1e-9 * np.abs(known.values).max():
            break
    else:
        warnings.warn(
            f"The medians still move after {_MOST_SWEEPS} sweeps.", ConvergenceWarning, stacklevel=2
        )
    by_row = dict(zip(rows, row_effect, strict=True))
    by_column = dict(zip(columns, column_effect, strict=True))
    places = zip(values["x"].values, values["y"].values, strict=True)
    fitted = values.copy(data=[by_column.get(x, np.nan) + by_row.get(y, np.nan) for x, y in places])
    return xr.Dataset(
        {
            "overall": np.median(row_effect) + np.median(column_effect),
            "row_effect": ("row", row_effect - np.median(row_effect)),
            "column_effect": ("column", column_effect - np.median(column_effect)),
            "fitted": fitted,
            "residual": values - fitted,
        },
        coords={"row": rows, "column": columns},
    )
