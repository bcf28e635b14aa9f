"""Each visit's parameters as results report them, and random fields given them."""

import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Draws, Problem
from vfmodels.models._shared.leroux_field.readings import HIDDEN
from vfmodels.models._shared.precision import draw_fields
from vfmodels.models._shared.response import paper_unit
from vfmodels.models._shared.weights import edge_weights, without_metric_axis


def reported(problem: Problem, mu: NDArray, tau: NDArray, alpha: NDArray, hidden: NDArray) -> Draws:
    """The variables that both models report, from draws by (draw, visit, ...) on the paper's scale."""
    unit = paper_unit(problem.options["family"])
    alpha = without_metric_axis(alpha)
    draws = {
        "mu": unit * mu,
        "tau": unit * tau,
        "alpha": alpha,
        "alpha_cv": alpha.std(1, ddof=1) / alpha.mean(1),
    }
    return draws | {HIDDEN: hidden} if hidden.size else draws


def draw_latent(
    data: xr.Dataset, mu: NDArray, tau: NDArray, alpha: NDArray, *, weights: str, rho: float, rng: Generator
) -> NDArray:
    """Fields by (..., location) in the unit of μ and τ, from α by (..., metric)."""
    noise = rng.standard_normal((*mu.shape, data.sizes["location"], 1))
    by_edge = edge_weights(alpha, data["dissimilarity"].values, weights)
    return mu[..., None] + tau[..., None] * draw_fields(data, by_edge, rho, noise)[..., 0]
