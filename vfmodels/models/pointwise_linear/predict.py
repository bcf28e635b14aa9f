"""The likelihood and the forecast on thickness. Those on fields are the broken stick's."""

import numpy as np
import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Problem
from vfmodels.models._shared.eye import flatten
from vfmodels.models._shared.response import log_density
from vfmodels.models.pointwise_linear.least_squares import eye_codes


def log_likelihood(problem: Problem, posterior: xr.Dataset, rng: Generator) -> NDArray:
    visit, location, readings = flatten(problem.data)
    profile, time = (eye_codes(problem.data)[0][visit], location), problem.data["time"].values[visit]
    intercept, slope, log_sd = (posterior[name].values for name in ("intercept", "slope", "log_sd"))
    # Single precision, a draw at a time: a cohort has tens of thousands of readings.
    terms = np.empty((*slope.shape[:2], len(readings)), dtype=np.float32)
    for draw in np.ndindex(slope.shape[:2]):
        mean = intercept[draw][profile] + slope[draw][profile] * time
        terms[draw] = log_density(readings, mean, np.exp(log_sd[draw])[profile], "normal")
    return terms


def forecast(problem: Problem, posterior: xr.Dataset, times: NDArray, rng: Generator) -> xr.DataArray:
    intercept, slope, log_sd = (
        posterior[name].values[..., None, :] for name in ("intercept", "slope", "log_sd")
    )
    draws = rng.normal(intercept + slope * times[:, None], np.exp(log_sd))
    return xr.DataArray(draws, {"eye": posterior["eye"].values}, ("chain", "draw", "eye", "time", "location"))
