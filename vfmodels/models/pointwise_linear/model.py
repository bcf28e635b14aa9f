"""The definition of the pointwise regression."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from vfmodels.data.contract import kind_of
from vfmodels.inference.declaration import declare
from vfmodels.inference.priors import check_priors, resolve_priors
from vfmodels.inference.spec import Problem
from vfmodels.models._shared.eye import flatten, one_eye, reading_coords
from vfmodels.models._shared.response import observe
from vfmodels.models.pointwise_linear.thickness import checked_cohort, eye_codes


@dataclass(frozen=True)
class PointwiseLinearPriors:
    """Weakly informative priors for fields, in dB and years. They are ours: the paper gives none.

    Attributes:
        intercept_mean, intercept_sd: Of the normal prior on the level at the first visit.
        slope_sd: Of the normal prior on the slope, whose mean is 0.
        noise_variance: Shape and scale of the inverse-gamma prior on the variance. Its light lower tail
            holds at a location that never varies.
    """

    intercept_mean: float = 20.0
    intercept_sd: float = 15.0
    slope_sd: float = 5.0
    noise_variance: tuple[float, float] = (1.0, 2.0)

    def __post_init__(self) -> None:
        check_priors(self, signed=("intercept_mean",))


def pointwise_linear(data: xr.Dataset, *, priors: PointwiseLinearPriors | None = None) -> pm.Model:
    """A straight line with its own SD at each location.

        y* ~ N(intercept_i + slope_i·x, exp(log_sd_i)²)

    Args:
        data: One eye's fields, where y = max(0, y*). Or the thickness of a whole cohort, uncensored and
            with flat priors, so that the lines are those of least squares.
        priors: Changes to the priors, for fields.
    """
    priors = resolve_priors(PointwiseLinearPriors, priors)
    if kind_of(data) == "thickness":
        return _least_squares(data, priors)
    data = one_eye(data, "pointwise_linear")
    visit, location, readings = flatten(data)
    x = data["time"].values - data["time"].values[0]

    with pm.Model(coords=reading_coords(data)) as model:
        intercept = pm.Normal("intercept", priors.intercept_mean, priors.intercept_sd, dims="location")
        slope = pm.Normal("slope", 0, priors.slope_sd, dims="location")
        noise_variance = pm.InverseGamma("noise_variance", *priors.noise_variance, dims="location")
        log_sd = pm.Deterministic("log_sd", pt.log(noise_variance) / 2, dims="location")
        observe(
            "sensitivity",
            intercept[location] + slope[location] * x[visit],
            pt.exp(log_sd)[location],
            readings,
        )
    return declare(model, Problem(data, {}, priors), __name__)


def _least_squares(data: xr.Dataset, priors: PointwiseLinearPriors) -> pm.Model:
    if priors != PointwiseLinearPriors():
        raise ValueError("On thickness, pointwise_linear has flat priors, and takes no others.")
    data = checked_cohort(data)
    visit, location, readings = flatten(data)
    codes, eyes = eye_codes(data)
    profile, x = (codes[visit], location), data["time"].values[visit]

    with pm.Model(coords=reading_coords(data) | {"eye": eyes}) as model:
        start = np.full((len(eyes), data.sizes["location"]), readings.mean())
        intercept = pm.Flat("intercept", dims=("eye", "location"), initval=start)
        slope = pm.Flat("slope", dims=("eye", "location"))
        log_sd = pm.Flat("log_sd", dims=("eye", "location"))
        observe(
            "thickness", intercept[profile] + slope[profile] * x, pt.exp(log_sd[profile]), readings, "normal"
        )
    return declare(model, Problem(data, {"family": "normal"}, priors), __name__)
