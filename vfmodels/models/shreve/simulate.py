"""Data from SHREVE."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from vfmodels.data.contract import make_thickness
from vfmodels.distributions.matern import matern_covariance
from vfmodels.geometry import macula
from vfmodels.geometry.labels import in_order, labels_on, same_labels
from vfmodels.models._shared.simulation import along
from vfmodels.models.shreve.cohort import COMPONENTS, PAIRS
from vfmodels.models.shreve.process import same_place_correlations


def simulate(
    eyes: int = 12,
    *,
    visits: int | tuple[int, int] = (5, 9),
    missing: float = 0.0,
    coordinates: ArrayLike | None = None,
    global_mean: ArrayLike = (70.0, -0.3, 0.35),
    population_scale: ArrayLike = (13.7, 0.3, 0.35),
    population_lengthscale: ArrayLike = (3.6, 2.7, 4.7),
    population_correlation: ArrayLike = (-0.4, -0.3, -0.1),
    eye_scale: ArrayLike = (16.2, 0.95, 0.45),
    eye_lengthscale: ArrayLike = (5.4, 4.2, 1.9),
    eye_correlation: ArrayLike = (-0.1, 0.1, -0.2),
    visit_scale: float = 1.4,
    visit_lengthscale: float = 3.5,
    nu: float = 0.5,
    random_seed: int | np.random.Generator | None = None,
) -> xr.Dataset:
    """A cohort, with `true_intercept`, `true_slope` and `true_log_sd` by (subject, location).

    Args:
        eyes: How many.
        visits: How many each eye has, or the least and the most. They are about half a year apart.
        missing: The chance that a reading is missing.
        coordinates: x and y of each location, in place of the 6 × 6 grid.

    The rest are the model's variables, by default near the paper's estimates. A scale of 0 switches its
    process off.
    """
    fewest, most = np.broadcast_to(visits, 2)
    if eyes < 1 or not 1 <= fewest <= most or not 0 <= missing < 1:
        raise ValueError("`eyes` and `visits` must be at least 1, and `missing` a share below 1.")
    rng = np.random.default_rng(random_seed)
    global_mean, population_scale, population_lengthscale, eye_scale, eye_lengthscale = along(
        COMPONENTS,
        global_mean=global_mean,
        population_scale=population_scale,
        population_lengthscale=population_lengthscale,
        eye_scale=eye_scale,
        eye_lengthscale=eye_lengthscale,
    )
    population_correlation, eye_correlation = along(
        PAIRS, population_correlation=population_correlation, eye_correlation=eye_correlation
    )
    if same_labels(labels_on(coordinates, 1), ["x", "y"]):
        coordinates = in_order(coordinates, ["x", "y"], "`coordinates`", 1)
    places = np.column_stack([macula.X, macula.Y]) if coordinates is None else np.asarray(coordinates)

    def draw(count: int, scale: ArrayLike, lengthscale: ArrayLike, rho: ArrayLike) -> NDArray:
        lengthscale = np.atleast_1d(lengthscale).astype(float)
        correlation = _correlation_matrix(lengthscale, np.asarray(rho), nu)
        root = np.linalg.cholesky(matern_covariance(places, 1.0, lengthscale, correlation, nu))
        fields = (rng.standard_normal((count, len(root))) @ root.T).reshape(count, -1, len(places))
        return fields * np.reshape(scale, (-1, 1))

    population = draw(1, population_scale, population_lengthscale, population_correlation)
    effects = (
        np.reshape(global_mean, (3, 1)) + population + draw(eyes, eye_scale, eye_lengthscale, eye_correlation)
    )
    counts = rng.integers(fewest, most + 1, eyes)
    time = np.concatenate([np.cumsum([0, *rng.uniform(0.4, 0.6, count - 1)]) for count in counts])
    intercept, slope, log_sd = np.repeat(effects, counts, axis=0).transpose(1, 0, 2)
    gamma = draw(len(time), visit_scale, visit_lengthscale, ())[:, 0]
    values = rng.normal(intercept + slope * time[:, None] + gamma, np.exp(log_sd))
    values[rng.random(values.shape) < missing] = np.nan

    ids = np.array([f"simulated{number + 1}" for number in range(eyes)])
    data = make_thickness(values, time, eye=np.repeat(ids, counts), x=places[:, 0], y=places[:, 1])
    truth = {f"true_{name}": (("subject", "location"), effects[:, i]) for i, name in enumerate(COMPONENTS)}
    return data.assign(truth).assign_coords(subject=ids)


def _correlation_matrix(lengthscale: NDArray, rho: NDArray, nu: float) -> NDArray:
    """R, from the ρ of each pair."""
    n = len(lengthscale)
    above = np.zeros((n, n))
    above[np.triu_indices(n, 1)] = rho / same_place_correlations(lengthscale, 1.0, nu, n)
    matrix = np.eye(n) + above + above.T
    if np.linalg.eigvalsh(matrix)[0] <= 0:
        raise ValueError(f"No Matérn process with the lengthscales {lengthscale} has the correlations {rho}.")
    return matrix
