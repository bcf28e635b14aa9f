"""The definition of the pointwise change-point models."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from vfmodels.inference.declaration import declare
from vfmodels.inference.priors import resolve_priors
from vfmodels.inference.spec import Problem
from vfmodels.models._shared.broken_stick.priors import PointwiseLinearPriors
from vfmodels.models._shared.eye import check_choice, flatten, one_eye, reading_coords
from vfmodels.models._shared.response import observe

FORMS = ("discrete", "continuous", "latent")


@dataclass(frozen=True)
class PointwiseChangePointPriors(PointwiseLinearPriors):
    """The priors of `pointwise_linear`, and these. They are ours: the paper gives none.

    Attributes:
        log_sd_change_sd, log_sd_change_limit: The change in log SD over a whole follow-up is normal with
            this SD, cut at ± this limit so that the SD cannot vanish at a location that never varies.
        change_point_sd: A latent change point is normal about the last visit, with this SD in follow-ups.
            So a change within the follow-up or before it has a prior probability of one half.
    """

    log_sd_change_sd: float = 1.0
    log_sd_change_limit: float = math.log(10)
    change_point_sd: float = 1.0


def pointwise_change_point(
    eye: xr.Dataset,
    *,
    priors: PointwiseChangePointPriors | None = None,
    change_point: Literal["discrete", "continuous", "latent"] = "latent",
) -> pm.Model:
    """At each location on its own, a level that holds until a change point and a slope after it.

    With u = max(0, x − θ_i):

        y = max(0, y*),   y* ~ N(intercept_i + slope_i·u, exp(log_sd_i + log_sd_slope_i·u)²)

    Args:
        eye: The visual fields of one eye.
        priors: Changes to the priors.
        change_point: θ is one of the visits, uniform over the follow-up, or normal and clipped to it.
    """
    check_choice("change_point", change_point, FORMS)
    priors = resolve_priors(PointwiseChangePointPriors, priors)
    data = one_eye(eye, "pointwise_change_point")
    visit, location, readings = flatten(data)
    x = data["time"].values
    span = x[-1] - x[0]

    with pm.Model(coords=reading_coords(data)) as model:
        intercept = pm.Normal("intercept", priors.intercept_mean, priors.intercept_sd, dims="location")
        slope = pm.Normal("slope", 0, priors.slope_sd, dims="location")
        noise_variance = pm.InverseGamma("noise_variance", *priors.noise_variance, dims="location")
        log_sd = pm.Deterministic("log_sd", pt.log(noise_variance) / 2, dims="location")
        limit = priors.log_sd_change_limit / span
        log_sd_slope = pm.TruncatedNormal(
            "log_sd_slope", 0, priors.log_sd_change_sd / span, lower=-limit, upper=limit, dims="location"
        )
        if change_point == "continuous":
            theta = pm.Uniform("change_point", x[0], x[-1], dims="location")
        elif change_point == "discrete":
            dates = np.unique(x)
            index = pm.Categorical("change_index", np.full(len(dates), 1 / len(dates)), dims="location")
            theta = pm.Deterministic("change_point", pt.as_tensor(dates)[index], dims="location")
        else:
            eta = pm.Normal("latent_change_point", x[-1], priors.change_point_sd * span, dims="location")
            theta = pm.Deterministic("change_point", pt.clip(eta, x[0], x[-1]), dims="location")
        u = pt.maximum(0, x[visit] - theta[location])
        sd = pt.exp(log_sd[location] + log_sd_slope[location] * u)
        observe("sensitivity", intercept[location] + slope[location] * u, sd, readings)
    return declare(model, Problem(data, {"change_point": change_point}, priors), __name__)
