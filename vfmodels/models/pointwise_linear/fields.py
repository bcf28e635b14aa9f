"""The pointwise regression on one eye's fields: its compound steps, likelihood and forecast."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Draws, Problem, Schedule
from vfmodels.models._shared.broken_stick.pointwise import PointwiseState, line_priors
from vfmodels.models._shared.broken_stick.predict import forecast, log_likelihood
from vfmodels.models._shared.broken_stick.site import LEVEL, LOG_SD, SLOPE

__all__ = ["SCHEDULE", "LineChain", "forecast", "log_likelihood"]

SCHEDULE = Schedule(tune=100, budget=32_000, block=250)


class LineChain(PointwiseState):
    def __init__(self, problem: Problem, rng: Generator) -> None:
        super().__init__(problem, line_priors(problem), rng)

    def move_to(self, values: Mapping[str, NDArray]) -> None:
        self.rows[:, LEVEL], self.rows[:, SLOPE] = values["intercept"], values["slope"]
        self.rows[:, LOG_SD] = np.log(values["noise_variance"]) / 2

    def advance(self, draws: int, tuning: bool) -> Draws:
        rows = self.rows_drawn(draws)
        return {
            "intercept": rows[..., LEVEL],
            "slope": rows[..., SLOPE],
            "noise_variance": np.exp(2 * rows[..., LOG_SD]),
            "log_sd": rows[..., LOG_SD],
        }
