"""Data from `visit_trend`."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from vfmodels.geometry.lattice import Lattice
from vfmodels.models._shared.sectors import modes, sector_weights
from vfmodels.models._shared.simulation import TIMES, bare_lattice, simulated_eye
from vfmodels.models.visit_trend.model import VisitTrendPriors
from vfmodels.models.visit_trend.noise import DEGREES, noise_scale


def simulate(
    times: ArrayLike = TIMES,
    *,
    mean_level: float = 23.0,
    global_slope: float = -0.5,
    level_spread: float = 7.0,
    slope_spread: float = 0.6,
    visit_scale: float = 0.6,
    sigma_healthy: float = 1.0,
    sigma_damaged: float = 4.5,
    lattice: Lattice | None = None,
    random_seed: int | np.random.Generator | None = None,
) -> xr.Dataset:
    """One eye, with `true_intercept`, `true_slope` and `true_visit_effect`. The arguments are the model's."""
    rng, time = np.random.default_rng(random_seed), np.asarray(times, dtype=float)
    roughness, basis = modes(sector_weights(bare_lattice(lattice, "split_queen")))
    level = mean_level + rng.normal(0, level_spread / np.sqrt(roughness)) @ basis
    slope = global_slope + rng.normal(0, slope_spread / np.sqrt(roughness)) @ basis
    visit_effect = visit_scale * rng.standard_t(DEGREES, len(time))
    lines = level + slope * (time - time.mean())[:, None]
    mean = lines + visit_effect[:, None]
    sigma = noise_scale(mean, sigma_healthy, sigma_damaged, VisitTrendPriors())
    return simulated_eye(
        mean + sigma * rng.standard_t(DEGREES, mean.shape),
        time,
        lattice,
        intercept=("location", lines[0]),
        slope=("location", slope),
        visit_effect=("visit", visit_effect),
    )
