"""Random fields, given each visit's parameters."""

import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.models._shared.precision import draw_fields
from vfmodels.models._shared.weights import edge_weights


def draw_latent(
    data: xr.Dataset, mu: NDArray, tau: NDArray, alpha: NDArray, weights: str, rho: float, rng: Generator
) -> NDArray:
    """Fields by (..., location) in the unit of μ and τ, from α by (..., metric)."""
    noise = rng.standard_normal((*mu.shape, data.sizes["location"], 1))
    by_edge = edge_weights(alpha, data["dissimilarity"].values, weights)
    return mu[..., None] + tau[..., None] * draw_fields(data, by_edge, rho, noise)[..., 0]
