"""A cohort's readings as plain arrays."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

COMPONENTS = ("intercept", "slope", "log_sd")
PAIRS = ("intercept-slope", "intercept-log_sd", "slope-log_sd")


class Cohort(NamedTuple):
    """Readings by visit and location. Eye i has the visits `starts[i]:starts[i + 1]`."""

    readings: NDArray
    time: NDArray
    starts: NDArray
    coordinates: NDArray

    @classmethod
    def of(cls, data: xr.Dataset) -> Self:
        codes, _ = pd.factorize(data["eye"].values)
        return cls(
            np.array(data["thickness"].transpose("visit", "location"), dtype=float, order="C"),
            np.array(data["time"], dtype=float),
            np.concatenate([[0], np.cumsum(np.bincount(codes))]),
            np.column_stack([data["x"], data["y"]]).astype(float, order="C"),
        )

    @property
    def eyes(self) -> int:
        return len(self.starts) - 1

    @property
    def locations(self) -> int:
        return len(self.coordinates)

    @property
    def eye_of_visit(self) -> NDArray:
        return np.repeat(np.arange(self.eyes), np.diff(self.starts))

    def sum_by_eye(self, values: NDArray) -> NDArray:
        """The sum over each eye's visits, without the missing values."""
        return np.add.reduceat(np.where(np.isnan(values), 0.0, values), self.starts[:-1])

    def trend(self, effects: NDArray) -> NDArray:
        """Intercept + slope · time, by visit and location."""
        eye = self.eye_of_visit
        return effects[eye, 0] + effects[eye, 1] * self.time[:, None]

    def rough_effects(self) -> NDArray:
        """Estimates to start from, `(eye, component, location)`: least squares, shrunk where data are few."""
        seen = np.where(np.isnan(self.readings), np.nan, 1.0)
        time, count = seen * self.time[:, None], self.sum_by_eye(seen)
        mean_time, level = (self.sum_by_eye(x) / np.maximum(count, 1) for x in (time, self.readings))
        level[count == 0] = np.nanmean(self.readings)
        centred = time - mean_time[self.eye_of_visit]
        slope = self.sum_by_eye(centred * self.readings) / (self.sum_by_eye(centred**2) + 2)
        effects = np.stack([level - slope * mean_time, slope, np.zeros_like(slope)], axis=1)
        squares = self.sum_by_eye((self.readings - self.trend(effects)) ** 2)
        effects[:, 2] = np.log((squares + 8) / (np.maximum(count - 2, 0) + 3)) / 2
        return effects
