"""Fields from the pointwise change-point model."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from vfmodels.geometry.lattice import Lattice
from vfmodels.models._shared.simulation import TIMES, along, bare_lattice, simulated_eye


def simulate(
    times: ArrayLike = TIMES,
    *,
    intercept: ArrayLike = 26.0,
    slope: ArrayLike = -5.0,
    sd: ArrayLike = 2.0,
    log_sd_slope: ArrayLike = 0.1,
    change_point: ArrayLike | None = None,
    lattice: Lattice | None = None,
    random_seed: int | np.random.Generator | None = None,
) -> xr.Dataset:
    """One eye, with `true_change_point`. Parameters are one number, or one a location.

    By default change points are drawn from the latent form's prior. They are clipped to the follow-up.
    """
    rng, locations = np.random.default_rng(random_seed), bare_lattice(lattice)["location"]
    intercept, slope, sd, log_sd_slope, change_point = along(
        locations,
        intercept=intercept,
        slope=slope,
        sd=sd,
        log_sd_slope=log_sd_slope,
        change_point=change_point,
    )
    size = len(locations)
    time = np.asarray(times, dtype=float)
    eta = rng.normal(time[-1], np.ptp(time), size) if change_point is None else np.full(size, change_point)
    theta = np.clip(eta, time[0], time[-1])
    u = np.maximum(0, time[:, None] - theta)
    latent = rng.normal(
        np.add(intercept, np.multiply(slope, u)), np.multiply(sd, np.exp(np.multiply(log_sd_slope, u)))
    )
    return simulated_eye(latent, time, lattice, change_point=("location", theta))
