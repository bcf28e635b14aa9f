"""Data from STBound."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from vfmodels.geometry.labels import square_in_order
from vfmodels.geometry.lattice import Lattice
from vfmodels.models._shared.leroux_field.draws import draw_latent
from vfmodels.models._shared.response import Family, paper_unit
from vfmodels.models._shared.simulation import TIMES, along, bare_lattice, simulated_eye
from vfmodels.models._shared.weights import Weights, metric_dims, without_metric_axis
from vfmodels.models.stbound.model import component_names


def simulate(
    times: ArrayLike = TIMES,
    *,
    delta: ArrayLike | None = None,
    T: ArrayLike | None = None,
    phi: float = 0.2,
    family: Family = "tobit",
    weights: Weights = "continuous",
    rho: float = 0.99,
    lattice: Lattice | None = None,
    random_seed: int | np.random.Generator | None = None,
) -> xr.Dataset:
    """One eye, with `true_mu`, `true_tau` and `true_alpha`. `phi` is that of the exponential form.

    By default δ is (2.2, −0.6, 1, ...) and T is diag(0.05, 0.03, 0.2, ...).
    """
    rng, data = np.random.default_rng(random_seed), bare_lattice(lattice)
    counts, unit = [1, 1, data.sizes["metric"]], paper_unit(family)
    components = component_names(data["metric"].values)
    (delta,), T = along(components, delta=delta), square_in_order(T, components, "`T`")
    mean = (
        np.repeat([0.0 if family == "probit" else 2.2, -0.6, 1.0], counts)
        if delta is None
        else np.asarray(delta)
    )
    covariance = np.diag(np.repeat([0.05, 0.03, 0.2], counts)) if T is None else np.asarray(T)
    distinct, occasion = np.unique(times, return_inverse=True)
    theta = rng.multivariate_normal(np.zeros(len(mean)), covariance, len(distinct), check_valid="raise")
    for index, correlation in enumerate(np.exp(-phi * np.diff(distinct)), start=1):
        theta[index] = correlation * theta[index - 1] + np.sqrt(1 - correlation**2) * theta[index]
    theta = (mean + theta)[occasion]
    mu, tau, alpha = unit * theta[:, 0], unit * np.exp(theta[:, 1]), np.exp(theta[:, 2:])
    return simulated_eye(
        draw_latent(data, mu, tau, alpha, weights=weights, rho=rho, rng=rng),
        times,
        lattice,
        family,
        mu=("visit", mu),
        tau=("visit", tau),
        alpha=(("visit", *metric_dims(data)), without_metric_axis(alpha)),
    )
