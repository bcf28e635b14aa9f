"""The pointwise compound steps, under this model's names."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Draws, Problem
from vfmodels.models._shared.broken_stick.pointwise import (
    CONTINUOUS,
    DISCRETE,
    LATENT,
    PointwiseState,
    line_priors,
)
from vfmodels.models._shared.broken_stick.site import CHANGE, LEVEL, LOG_SD, LOG_SD_SLOPE, SLOPE

_FORMS = {"discrete": DISCRETE, "continuous": CONTINUOUS, "latent": LATENT}


class ChangePointChain(PointwiseState):
    def __init__(self, problem: Problem, rng: Generator) -> None:
        given, dates = problem.priors, np.unique(problem.data["time"].values.astype(float))
        span = dates[-1] - dates[0]
        priors = line_priors(problem, _FORMS[problem.options["change_point"]])._replace(
            drift_sd=given.log_sd_change_sd / span,
            drift_limit=given.log_sd_change_limit / span,
            change_mean=dates[-1],
            change_sd=given.change_point_sd * span,
            candidates=dates,
        )
        super().__init__(problem, priors, rng)

    def move_to(self, values: Mapping[str, NDArray]) -> None:
        rows = self.rows
        rows[:, LEVEL], rows[:, SLOPE] = values["intercept"], values["slope"]
        rows[:, LOG_SD], rows[:, LOG_SD_SLOPE] = np.log(values["noise_variance"]) / 2, values["log_sd_slope"]
        if self.priors.form == DISCRETE:
            rows[:, CHANGE] = self.priors.candidates[values["change_index"]]
        else:
            rows[:, CHANGE] = values["latent_change_point" if self.priors.form == LATENT else "change_point"]

    def advance(self, draws: int, tuning: bool) -> Draws:
        rows, dates = self.rows_drawn(draws), self.priors.candidates
        change = rows[..., CHANGE]
        drawn = {
            "intercept": rows[..., LEVEL],
            "slope": rows[..., SLOPE],
            "noise_variance": np.exp(2 * rows[..., LOG_SD]),
            "log_sd": rows[..., LOG_SD],
            "log_sd_slope": rows[..., LOG_SD_SLOPE],
            "change_point": np.clip(change, dates[0], dates[-1]),
        }
        if self.priors.form == DISCRETE:
            drawn["change_index"] = np.searchsorted(dates, change)
        elif self.priors.form == LATENT:
            drawn["latent_change_point"] = change
        return drawn
