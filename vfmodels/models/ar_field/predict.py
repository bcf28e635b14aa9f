"""What follows from a posterior of the AR-field model."""

import numpy as np
import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Problem
from vfmodels.models.ar_field.structure import Traces

#: How far a forecast may reach, in lengths of the recording.
_HORIZON = 10


def log_likelihood(problem: Problem, posterior: xr.Dataset, rng: Generator) -> NDArray:
    traces = Traces.of(problem)
    ar, sigma = _parameters(posterior, traces)
    target, lags = traces.z.values[traces.order :], np.ascontiguousarray(traces.lags.transpose(2, 0, 1))
    # With a value for every sample of every draw, this is by far the largest array of a fit.
    values = np.empty((*ar.shape[:2], *target.shape), dtype=np.float32)
    for index in np.ndindex(ar.shape[:2]):
        errors = (target - np.einsum("kts,ks->ts", lags, ar[index])) / sigma[index]
        values[index] = -0.5 * errors**2 - np.log(np.sqrt(2 * np.pi) * traces.sd * sigma[index])
    return values.reshape(*ar.shape[:2], -1)


def forecast(problem: Problem, posterior: xr.Dataset, times: NDArray, rng: Generator) -> xr.DataArray:
    """Continue each trace to the sample nearest to each time. A hexagon without a trace is NaN."""
    traces, clock = Traces.of(problem), problem.data["time"].values
    interval = (clock[-1] - clock[0]) / (clock.size - 1)
    steps = np.rint((times - clock[-1]) / interval)
    if steps.min() < 1 or steps.max() > _HORIZON * clock.size:
        raise ValueError(
            f"ar_field continues traces that end at {clock[-1]:g} ms, so `times` must lie from "
            f"{clock[-1] + interval:g} to {clock[-1] + _HORIZON * clock.size * interval:g} ms."
        )
    ar, sigma = _parameters(posterior, traces)
    recent = list(traces.z.values[: -traces.order - 1 : -1])
    draws = np.full((*ar.shape[:2], times.size, problem.data.sizes["location"]), np.nan)
    for step in range(1, int(steps.max()) + 1):
        following = rng.normal(sum(ar[:, :, k] * earlier for k, earlier in enumerate(recent)), sigma)
        recent = [following, *recent[:-1]]
        for position in np.flatnonzero(steps == step):
            draws[:, :, position][..., traces.usable] = traces.mean + traces.sd * following
    return xr.DataArray(draws, dims=("chain", "draw", "time", "location"))


def _parameters(posterior: xr.Dataset, traces: Traces) -> tuple[NDArray, NDArray]:
    """The coefficients and σ, with the usable hexagons last."""
    ar, sigma = posterior["ar"].values[..., traces.usable], posterior["sigma"].values
    return ar, sigma[..., traces.usable] if sigma.ndim > 2 else sigma[..., None]
