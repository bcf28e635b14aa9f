"""The pointwise regression on a cohort's thickness, whose posterior is drawn exactly."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.data.contract import list_some, readings_of
from vfmodels.errors import DataError
from vfmodels.inference.spec import Draws, Problem, Schedule
from vfmodels.models._shared.eye import flatten
from vfmodels.models._shared.response import log_density

SCHEDULE = Schedule(tune=0, draws=400, budget=1600, block=50)
_EXACT_FIT = 1e-12


class Lines(NamedTuple):
    """Least squares by (eye, location)."""

    readings: NDArray
    mean_time: NDArray
    time_squares: NDArray
    mean: NDArray
    slope: NDArray
    residual_squares: NDArray


def eye_codes(data: xr.Dataset) -> tuple[NDArray, NDArray]:
    """Each visit's position among the eyes, and the eyes in the order of the file."""
    codes, eyes = pd.factorize(data["eye"].values)
    return codes, np.asarray(eyes, dtype=str)


def least_squares(data: xr.Dataset) -> Lines:
    visit, location, values = flatten(data)
    codes, eyes = eye_codes(data)
    shape, time = (len(eyes), data.sizes["location"]), data["time"].values[visit]
    profile = codes[visit] * shape[1] + location

    def total(terms: NDArray) -> NDArray:
        return np.bincount(profile, terms, shape[0] * shape[1])

    with np.errstate(invalid="ignore", divide="ignore"):
        count = total(np.ones(len(values)))
        mean_time, mean = total(time) / count, total(values) / count
        x, y = time - mean_time[profile], values - mean[profile]
        slope = total(x * y) / total(x * x)
    parts = count, mean_time, total(x * x), mean, slope, total((y - slope[profile] * x) ** 2)
    return Lines(*(part.reshape(shape) for part in parts))


def checked_cohort(data: xr.Dataset) -> xr.Dataset:
    """The readings alone, if every profile leaves a residual, without which it has no posterior."""
    data = readings_of(data).astype(float).to_dataset()
    lines = least_squares(data)
    improper = np.argwhere(~((lines.residual_squares > _EXACT_FIT) & (lines.time_squares > _EXACT_FIT)))
    if len(improper):
        eyes, locations = eye_codes(data)[1], data["location"].values
        names = [f"eye {eyes[eye]} at {locations[location]}" for eye, location in improper]
        raise DataError(
            "Least squares needs three readings that are not on one line in every profile, but "
            f"{len(names)} lack them ({list_some(names, 4)}): leave them out, or use shreve."
        )
    return data


class LineChain:
    def __init__(self, problem: Problem, rng: Generator) -> None:
        self._lines, self._rng = least_squares(problem.data), rng

    def move_to(self, values: Mapping[str, NDArray]) -> None:
        """The draws are independent, so the present point does not matter."""

    def advance(self, draws: int, tuning: bool) -> Draws:
        lines, rng = self._lines, self._rng
        sd = np.sqrt(lines.residual_squares / rng.chisquare(lines.readings - 2, (draws, *lines.mean.shape)))
        slope = rng.normal(lines.slope, sd / np.sqrt(lines.time_squares))
        intercept = rng.normal(lines.mean, sd / np.sqrt(lines.readings)) - slope * lines.mean_time
        return {"intercept": intercept, "slope": slope, "log_sd": np.log(sd)}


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
