"""Thin-plate splines of one value a hexagon: smoothing, cross-validation and values in between."""

from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from vfmodels.classical.erg.local import on_all_hexagons
from vfmodels.classical.erg.recording import known_values
from vfmodels.classical.erg.search import minimise, warn_at_bound
from vfmodels.errors import DataError
from vfmodels.geometry.labels import in_one_order
from vfmodels.numerics.thin_plate import Bending, bending

#: A spline must remain possible when cross-validation leaves one hexagon out.
FEWEST_HEXAGONS = 5

_GRID_STEP = 0.25


def smooth_map(values: xr.DataArray, penalty: float | Literal["gcv"] = "gcv") -> xr.Dataset:
    """The thin-plate smoother (I + λB)⁻¹ of one value a hexagon, with λ given or chosen by GCV.

    Returns:
        `fitted` and `residual` by location, and `penalty`, `degrees_of_freedom` and `at_bound`. Where a value
        is NaN, the spline fills `fitted` in.
    """
    known = known_values(values, at_least=FEWEST_HEXAGONS)
    plate = bending(known["x"], known["y"])
    at_bound = False
    if penalty == "gcv":
        penalty, at_bound = penalty_by_gcv(plate, known.values)
        if at_bound:
            warn_at_bound("GCV", "this map", upper=penalty > 1)
    elif isinstance(penalty, str) or not 0 <= penalty < np.inf:
        raise ValueError(f"The penalty must be 'gcv' or a finite number of at least 0, not {penalty!r}.")
    removed = _removed(plate, penalty)
    smooth = known.copy(data=known.values - _residuals(plate, known.values, removed))
    fitted = filled_in(smooth, values)
    return xr.Dataset(
        {
            "fitted": fitted,
            "residual": values - fitted,
            "penalty": penalty,
            "degrees_of_freedom": np.sum(1 - removed),
            "at_bound": at_bound,
        }
    )


def interpolate(field: xr.DataArray, x: ArrayLike | None = None, y: ArrayLike | None = None) -> xr.DataArray:
    """Evaluate the thin-plate spline through a field's values, which for a smoothed field is that field.

    Args:
        field: Values on `location`, with `x` and `y`. Other dimensions, such as lag or draw, are kept.
        x, y: The points, in hexagons. By default, a grid of quarter steps over the layout.

    Returns:
        The values, with `point` in place of `location`.
    """
    from scipy.interpolate import RBFInterpolator

    if not isinstance(field, xr.DataArray) or "location" not in field.dims or {"x", "y"} - set(field.coords):
        raise DataError("Expected a field on `location`, with `x` and `y`, such as the `ar` of a result.")
    x, y = points(field, x, y)
    known = field.dropna("location", how="all").transpose(..., "location")
    if known.sizes["location"] < FEWEST_HEXAGONS:
        raise DataError(f"A spline needs values at {FEWEST_HEXAGONS} hexagons or more.")
    hexagons = np.column_stack([known["x"], known["y"]])
    weights = RBFInterpolator(hexagons, np.eye(len(hexagons)), kernel="thin_plate_spline", degree=1)
    return xr.DataArray(
        known.values @ weights(np.column_stack([x, y])).T,
        dims=(*known.dims[:-1], "point"),
        coords={**known.isel(location=0, drop=True).coords, "x": ("point", x), "y": ("point", y)},
        name=field.name,
        attrs=field.attrs,
    )


def points(layout: xr.DataArray, x: ArrayLike | None, y: ArrayLike | None) -> tuple[NDArray, NDArray]:
    """The points asked for as two vectors or, by default, a grid inside the hull of the hexagons."""
    from scipy.spatial import Delaunay

    if x is None and y is None:
        hexagons = np.column_stack([layout["x"], layout["y"]])
        low, high = hexagons.min(axis=0), hexagons.max(axis=0) + _GRID_STEP / 2
        y, x = np.mgrid[low[1] : high[1] : _GRID_STEP, low[0] : high[0] : _GRID_STEP].reshape(2, -1)
        inside = Delaunay(hexagons).find_simplex(np.column_stack([x, y]), tol=1e-9) >= 0
        return np.compress(inside, x), np.compress(inside, y)
    x, y = in_one_order(x=x, y=y)
    both = np.array(np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float)))
    if not np.isfinite(both).all():
        raise ValueError("Give both `x` and `y`, as finite numbers, or neither.")
    return both[0].ravel(), both[1].ravel()


def filled_in(field: xr.DataArray, layout: xr.DataArray) -> xr.DataArray:
    """A field, which has `location` last, on all hexagons of `layout`: the spline gives those it lacks."""
    if field.sizes["location"] == layout.sizes["location"]:
        return field
    full = on_all_hexagons(field.to_dataset(name="field"), layout)["field"]
    return full.copy(data=interpolate(field, layout["x"], layout["y"]).values)


def penalty_by_gcv(plate: Bending, values: NDArray) -> tuple[float, bool]:
    """The λ of (I + λB)⁻¹ with the lowest generalised cross-validation score, and whether it is a bound."""
    squares = (values @ plate.modes) ** 2

    def score(penalty: NDArray) -> float:
        removed = _removed(plate, penalty[0])
        return float(np.mean(removed**2 * squares) / np.mean(removed) ** 2)

    penalty, at_bound = minimise(score)
    return float(penalty[0]), bool(at_bound[0])


def ordinary_score(plate: Bending, values: NDArray, penalty: float) -> float:
    """The mean squared error with which (I + λB)⁻¹ predicts each value from the others."""
    removed = _removed(plate, penalty)
    return float(np.mean((_residuals(plate, values, removed) / (plate.modes**2 @ removed)) ** 2))


def _removed(plate: Bending, penalty: float) -> NDArray:
    """The share of each mode that smoothing takes away."""
    return penalty * plate.energies / (1 + penalty * plate.energies)


def _residuals(plate: Bending, values: NDArray, removed: NDArray) -> NDArray:
    return plate.modes @ (removed * (values @ plate.modes))
