"""What follows from a posterior of each visit's μ, τ and α."""

import pandas as pd
import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Problem, Table
from vfmodels.models._shared.leroux_field.draws import draw_latent
from vfmodels.models._shared.response import as_forecast
from vfmodels.models._shared.summaries import summarise
from vfmodels.models._shared.weights import edge_weights, with_metric_axis


def replicate(problem: Problem, posterior: xr.Dataset, visits: NDArray, rng: Generator) -> xr.DataArray:
    mu, tau, alpha = (posterior[name].values[:, :, visits] for name in ("mu", "tau", "alpha"))
    data, options = problem.data, problem.options
    alpha = with_metric_axis(alpha, data)
    latent = draw_latent(data, mu, tau, alpha, weights=options["weights"], rho=options["rho"], rng=rng)
    return as_forecast(problem, latent)


def progression(problem: Problem, posterior: xr.Dataset) -> dict[str, float]:
    """The posterior mean and SD of α's coefficient of variation; with several metrics, of each."""
    by_metric = with_metric_axis(posterior["alpha_cv"].values, problem.data)
    metrics = {}
    for index, metric in enumerate(problem.data["metric"].values):
        suffix = f"_{metric}" if index else ""
        metrics[f"alpha_cv_mean{suffix}"] = by_metric[..., index].mean()
        metrics[f"alpha_cv_sd{suffix}"] = by_metric[..., index].std(ddof=1)
    return metrics


def tables(problem: Problem) -> dict[str, Table]:
    return {"boundary_cv": _variation, "boundary_weights": _weights}


def _variation(problem: Problem, posterior: xr.Dataset) -> pd.DataFrame:
    draws = with_metric_axis(posterior["alpha_cv"].values, problem.data)
    return summarise(draws, pd.Index(problem.data["metric"].values, name="metric"))


def _weights(problem: Problem, posterior: xr.Dataset) -> pd.DataFrame:
    data, by_visit = problem.data, {}
    alpha = with_metric_axis(posterior["alpha"].values, data)
    ends = data["location"].values[data["edges"].values.T]
    pairs = pd.MultiIndex.from_arrays(list(ends), names=["location", "neighbour"])
    for visit, time in enumerate(data["time"].values):
        draws = edge_weights(alpha[:, :, visit], data["dissimilarity"].values, problem.options["weights"])
        weak = (draws < 0.5).mean(axis=(0, 1))
        by_visit[visit, time] = summarise(draws, pairs).assign(boundary_probability=weak)
    return pd.concat(by_visit, names=["visit", "time"])
