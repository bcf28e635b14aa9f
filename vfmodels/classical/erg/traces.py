"""The usual summaries of traces: amplitudes, ring traces, implicit times, and a spatial trend over time."""

import warnings
from collections.abc import Callable
from numbers import Integral

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from vfmodels.classical.erg.recording import usable_traces
from vfmodels.data.contract import list_some
from vfmodels.errors import DataError, DataWarning
from vfmodels.geometry.hexagons import ring_group


def amplitudes(recording: xr.Dataset) -> xr.DataArray:
    """The range of each trace, in the recording's unit."""
    traces = usable_traces(recording)
    spans = np.ptp(traces.values, axis=0)
    return xr.DataArray(spans, traces["location"].coords, "location", "amplitude", traces.attrs)


def ring_traces(recording: xr.Dataset, *, grouped: bool = True) -> xr.Dataset:
    """The `median` and `mean` trace by sample and ring, with the number of `hexagons` behind each.

    The rings are "all", and "1" to "5" from the centre, where "1" includes the central hexagon and "5" all
    beyond. With `grouped=False` every ring stands alone, from "0".
    """
    traces = usable_traces(recording).dropna("location")
    rings = ring_group(traces["ring"].values) if grouped else traces["ring"].values
    members = {"all": traces.values} | {
        str(ring): traces.values[:, rings == ring] for ring in np.unique(rings)
    }

    def by_ring(summary: Callable[..., NDArray]) -> xr.Variable:
        values = np.column_stack([summary(part, axis=1) for part in members.values()])
        return xr.Variable(("sample", "ring"), values, traces.attrs)

    hexagons = ("ring", [part.shape[1] for part in members.values()])
    return xr.Dataset(
        {"median": by_ring(np.median), "mean": by_ring(np.mean), "hexagons": hexagons},
        coords={"time": traces["time"], "ring": list(members)},
    )


def implicit_times(
    traces: xr.Dataset | xr.DataArray,
    *,
    n1_window: tuple[float, float] = (5.0, 35.0),
    p1_window: tuple[float, float] = (20.0, 60.0),
) -> xr.Dataset:
    """When each trace has its peak P1, and its trough N1 before that, to the nearest sample.

    Args:
        traces: A recording, or traces by sample and one more dimension, such as `ring_traces(...)["mean"]`.
        n1_window, p1_window: Where to look for each, in ms.

    Returns:
        `n1_time` and `p1_time` in ms, and `p1_amplitude` from N1 to P1. An extreme at the edge of its window
        is no peak or trough: it is NaN, with a warning.
    """
    if not isinstance(traces, xr.DataArray):
        traces = usable_traces(traces)
    if traces.ndim != 2 or "sample" not in traces.dims or "time" not in traces.coords:
        raise DataError("Expected a recording, or traces by `sample` and one more dimension, with `time`.")
    traces = traces.transpose("sample", ...)
    values, time, by = traces.values, traces["time"].values, traces.dims[1]
    columns = np.arange(values.shape[1])
    p1, has_p1 = _peak(values, _inside(time, p1_window, "P1")[:, None])
    before_p1 = (time[:, None] < time[p1]) | ~has_p1
    n1, has_n1 = _peak(-values, _inside(time, n1_window, "N1")[:, None] & before_p1)
    for name, found in [("N1", has_n1), ("P1", has_p1)]:
        if (lacking := ~found & np.isfinite(values).all(axis=0)).any():
            message = f"There is no {name} inside its window at {by} {list_some(traces[by][lacking])}."
            warnings.warn(message, DataWarning, stacklevel=2)
    rise = values[p1, columns] - values[n1, columns]
    return xr.Dataset(
        {
            "n1_time": (by, np.where(has_n1, time[n1], np.nan), {"units": "ms"}),
            "p1_time": (by, np.where(has_p1, time[p1], np.nan), {"units": "ms"}),
            "p1_amplitude": (by, np.where(has_n1 & has_p1, rise, np.nan), traces.attrs),
        },
        coords=traces[by].coords,
    )


def spatial_trend(recording: xr.Dataset, degree: int = 3) -> xr.Dataset:
    """Fit a polynomial in x and y at each sample, by least squares.

    Returns:
        `coefficient` and its `standard_error` by sample and term, and by term the number of samples at which
        it is `beyond` 1.96 standard errors. Errors are taken as independent, so this is exploratory.
    """
    traces = usable_traces(recording).dropna("location")
    terms, design = polynomial(traces["x"].values, traces["y"].values, degree)
    solver = np.linalg.pinv(design)
    coefficients = traces.values @ solver.T
    variance = np.sum((traces.values - coefficients @ design.T) ** 2, axis=1) / (len(design) - len(terms))
    errors = np.sqrt(np.outer(variance, np.sum(solver**2, axis=1)))
    return xr.Dataset(
        {
            "coefficient": (("sample", "term"), coefficients),
            "standard_error": (("sample", "term"), errors),
            "beyond": ("term", np.sum(np.abs(coefficients) > 1.96 * errors, axis=0)),
        },
        coords={"time": traces["time"], "term": terms},
    )


def polynomial(x: NDArray, y: NDArray, degree: int) -> tuple[list[str], NDArray]:
    """The names of the monomials up to a degree, such as "xxy", and their values by point."""
    if not isinstance(degree, Integral) or degree < 0:
        raise ValueError(f"The degree must be a whole number of at least 0, not {degree!r}.")
    powers = [(total - j, j) for total in range(degree + 1) for j in range(total + 1)]
    design = np.column_stack([x**i * y**j for i, j in powers])
    if len(design) <= len(powers) or np.linalg.matrix_rank(design) < len(powers):
        raise DataError(f"These {len(design)} hexagons do not determine a trend of degree {degree}.")
    return ["x" * i + "y" * j or "1" for i, j in powers], design


def _inside(time: NDArray, window: tuple[float, float], name: str) -> NDArray:
    inside = (window[0] <= time) & (time <= window[1])
    if inside.sum() < 3:
        raise DataError(
            f"The window for {name}, {window[0]:g} to {window[1]:g} ms, holds fewer than 3 samples: "
            f"the recording runs from {time[0]:g} to {time[-1]:g} ms."
        )
    return inside


def _peak(values: NDArray, allowed: NDArray) -> tuple[NDArray, NDArray]:
    """The sample of each column's highest allowed value, and whether it has allowed samples on both sides."""
    index = np.where(allowed, values, -np.inf).argmax(axis=0)
    padded = np.pad(np.broadcast_to(allowed, values.shape), [(1, 1), (0, 0)])
    columns = np.arange(values.shape[1])
    return index, padded[index, columns] & padded[index + 2, columns] & np.isfinite(values).all(axis=0)
