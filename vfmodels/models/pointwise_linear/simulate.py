"""Fields from the pointwise regression."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from vfmodels.geometry.lattice import Lattice
from vfmodels.models._shared.simulation import TIMES, along, bare_lattice, simulated_eye


def simulate(
    times: ArrayLike = TIMES,
    *,
    intercept: ArrayLike | None = None,
    slope: ArrayLike | None = None,
    sd: ArrayLike = 2.0,
    lattice: Lattice | None = None,
    random_seed: int | np.random.Generator | None = None,
) -> xr.Dataset:
    """One eye, with `true_intercept` and `true_slope`. Parameters are one number, or one a location.

    By default intercepts are drawn from N(22, 8²) and slopes from N(−0.5, 1).
    """
    rng, locations = np.random.default_rng(random_seed), bare_lattice(lattice)["location"]
    intercept, slope, sd = along(locations, intercept=intercept, slope=slope, sd=sd)
    size = len(locations)
    levels = rng.normal(22, 8, size) if intercept is None else np.full(size, intercept, dtype=float)
    slopes = rng.normal(-0.5, 1, size) if slope is None else np.full(size, slope, dtype=float)
    time = np.asarray(times, dtype=float)
    latent = rng.normal(levels + slopes * (time - time[0])[:, None], np.asarray(sd, dtype=float))
    return simulated_eye(latent, time, lattice, intercept=("location", levels), slope=("location", slopes))
