"""The definitions of the two pointwise regressions."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from vfmodels.data.contract import kind_of
from vfmodels.inference.declaration import declare
from vfmodels.inference.priors import resolve_priors
from vfmodels.inference.spec import Problem
from vfmodels.models._shared.broken_stick.priors import PointwiseLinearPriors
from vfmodels.models._shared.eye import flatten, one_eye, reading_coords
from vfmodels.models._shared.response import observe
from vfmodels.models.pointwise_linear.least_squares import checked_cohort, eye_codes


def pointwise_linear(data: xr.Dataset, *, priors: PointwiseLinearPriors | None = None) -> pm.Model:
    """A straight line with its own SD at each location. This names two models, and the data choose one.

    On one eye's fields it is a censored regression with weak priors, the comparator of spCP:

        y = max(0, y*),   y* ~ N(intercept_i + slope_i·x, exp(log_sd_i)²)

    On a cohort's thickness it is least squares, SHREVE's comparator "SLR". With flat priors, for eye e:

        y ~ N(intercept_ei + slope_ei·x, exp(log_sd_ei)²)

    Args:
        data: One eye's fields, or the thickness of a whole cohort.
        priors: Changes to the priors, for fields.
    """
    define = _least_squares if kind_of(data) == "thickness" else _censored_regression
    return define(data, resolve_priors(PointwiseLinearPriors, priors))


def _censored_regression(data: xr.Dataset, priors: PointwiseLinearPriors) -> pm.Model:
    data = one_eye(data, "pointwise_linear")
    visit, location, readings = flatten(data)
    x = data["time"].values - data["time"].values[0]

    with pm.Model(coords=reading_coords(data)) as model:
        intercept = pm.Normal("intercept", priors.intercept_mean, priors.intercept_sd, dims="location")
        slope = pm.Normal("slope", 0, priors.slope_sd, dims="location")
        noise_variance = pm.InverseGamma("noise_variance", *priors.noise_variance, dims="location")
        log_sd = pm.Deterministic("log_sd", pt.log(noise_variance) / 2, dims="location")
        mean = intercept[location] + slope[location] * x[visit]
        observe("sensitivity", mean, pt.exp(log_sd)[location], readings)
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
        mean = intercept[profile] + slope[profile] * x
        observe("thickness", mean, pt.exp(log_sd[profile]), readings, "normal")
    return declare(model, Problem(data, {"family": "normal"}, priors), __name__)
