"""Data from spCP."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from vfmodels.geometry.labels import square_in_order
from vfmodels.geometry.lattice import Lattice
from vfmodels.models._shared.precision import draw_fields
from vfmodels.models._shared.response import Family, paper_unit
from vfmodels.models._shared.simulation import TIMES, along, bare_lattice, count, simulated_eye
from vfmodels.models._shared.weights import Weights, edge_weights
from vfmodels.models.spcp.effects import SEVEN, effect_names, in_data_units

_SIGMA = np.diag([0.1, 0.02, 0.03, 0.005, 1.0])


def simulate(
    times: ArrayLike = TIMES,
    *,
    delta: ArrayLike = (2.6, -0.6, -1.6, 0.2, 3.0),
    Sigma: ArrayLike = _SIGMA,
    alpha: ArrayLike = 2.0,
    family: Family = "tobit",
    weights: Weights = "continuous",
    rho: float = 0.99,
    lattice: Lattice | None = None,
    random_seed: int | np.random.Generator | None = None,
) -> xr.Dataset:
    """One eye, with each effect as `true_<name>`. δ and Σ are on the paper's scale, for 5 or 7 effects."""
    rng, data, time = (
        np.random.default_rng(random_seed),
        bare_lattice(lattice),
        np.asarray(times, dtype=float),
    )
    names = effect_names(count(delta) == len(SEVEN))
    (delta,), (alpha,) = along(names, delta=delta), along(data["metric"], alpha=alpha)
    Sigma = np.asarray(square_in_order(Sigma, list(names), "`Sigma`"))
    noise = rng.multivariate_normal(np.zeros(len(names)), Sigma, data.sizes["location"], check_valid="raise")
    by_edge = edge_weights(np.atleast_1d(alpha), data["dissimilarity"].values, weights)
    effects = in_data_units(np.add(delta, draw_fields(data, by_edge, rho, noise)), names, paper_unit(family))
    effects["change_point"] = np.clip(effects["latent_change_point"], time[0], time[-1])
    u = np.maximum(0, time[:, None] - effects["change_point"])
    before = time[:, None] - u - time[0]
    mean = effects["intercept"] + effects["slope"] * u + effects.get("slope_before", 0) * before
    log_sd = effects["log_sd"] + effects["log_sd_slope"] * u + effects.get("log_sd_slope_before", 0) * before
    truth = {name: ("location", values) for name, values in effects.items()}
    return simulated_eye(rng.normal(mean, np.exp(log_sd)), time, lattice, family, **truth)
