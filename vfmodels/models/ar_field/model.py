"""The definition of the AR-field model."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pymc as pm
import xarray as xr

from vfmodels.distributions.thin_plate import ThinPlate
from vfmodels.inference.declaration import declare
from vfmodels.inference.priors import check_priors, resolve_priors
from vfmodels.models.ar_field.structure import checked_problem
from vfmodels.models.ar_field.transform import decorrelated


@dataclass(frozen=True)
class ArFieldPriors:
    """Weakly informative priors, for the standardised recording. The thesis has none.

    Attributes:
        ar_sd: The SD of each field's plane or, without smoothing, of each coefficient.
        roughness_scale: Of the half-normal prior on each ω.
        sigma_scale: Of the half-normal prior on σ.
    """

    ar_sd: float = 10.0
    roughness_scale: float = 1.0
    sigma_scale: float = 1.0

    def __post_init__(self) -> None:
        check_priors(self)


def ar_field(
    recording: xr.Dataset,
    *,
    priors: ArFieldPriors | None = None,
    order: int = 3,
    smoothing: Literal["thin_plate"] | None = "thin_plate",
    noise: Literal["common", "hexagon"] = "common",
    given: int | None = None,
) -> pm.Model:
    """An autoregression at each hexagon, whose coefficients vary smoothly over the retina.

    For sample t of the recording Y at hexagon s, with B the matrix of the bending energy:

        Z = (Y − mean) / sd,   with one mean and one SD for the whole recording
        σ ~ HalfNormal,   ω_k ~ HalfNormal
        α_k ~ thin plate with precision B / ω_k²
        Z_t(s) ~ N(Σ_k α_k(s)·Z_t−k(s), σ²),   given the first samples

    Args:
        recording: A multifocal ERG, in any unit. The likelihood is in that unit.
        priors: Changes to the default priors.
        order: The number of lags.
        smoothing: None makes the hexagons' coefficients independent.
        noise: "hexagon" gives each hexagon its own σ.
        given: How many first samples to condition on: by default `order`. To compare orders, set it to the
            highest of them in each model.
    """
    priors = resolve_priors(ArFieldPriors, priors)
    problem = checked_problem(recording, priors, order=order, smoothing=smoothing, noise=noise, given=given)
    y = problem.data["response"].values
    mean, sd = np.nanmean(y), np.nanstd(y, ddof=1)
    t, s = np.arange(problem.options["given"], len(y)), np.flatnonzero(~np.isnan(y[0]))
    z = (y[:, s] - mean) / sd
    coords = {"lag": np.arange(1, order + 1), "location": problem.data["location"].values}
    field = {"dims": ("lag", "location"), "default_transform": decorrelated(problem)}

    with pm.Model(coords=coords | {"reading": np.arange(t.size * s.size)}) as model:
        sigma = pm.HalfNormal("sigma", priors.sigma_scale, dims="location" if noise == "hexagon" else None)
        if smoothing:
            omega = pm.HalfNormal("roughness", priors.roughness_scale, dims="lag")
            alpha = ThinPlate("ar", problem.data["x"], problem.data["y"], omega, priors.ar_sd, **field)
        else:
            alpha = pm.Normal("ar", 0, priors.ar_sd, **field)

        expected = pm.math.flatten(sum(alpha[k - 1, s] * z[t - k] for k in range(1, order + 1)))
        spread = sigma[np.tile(s, t.size)] if noise == "hexagon" else sigma
        # The likelihood is that of Y, in its own unit.
        pm.Normal("response", mean + sd * expected, sd * spread, observed=y[t][:, s].ravel(), dims="reading")
    return declare(model, problem, __name__)
