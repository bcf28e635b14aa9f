"""What the samplers of the pointwise models share. Each location's row, in dB and years, is a chain apart."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Draws, Problem
from vfmodels.models._shared.broken_stick.site import (
    CHANGE,
    LEVEL,
    LOG_SD,
    LOG_SD_SLOPE,
    SLOPE,
    Series,
    series_of,
    site_likelihood,
    transport_line,
    update_line,
)
from vfmodels.numerics.arrays import Scalars, copy_into, scalars
from vfmodels.numerics.jit import generic_kernel, inline_kernel, lean_kernel
from vfmodels.numerics.linalg.bivariate import Bivariate
from vfmodels.numerics.mcmc.metropolis import accepts, random_step


class Priors(NamedTuple):
    """The defaults are for a straight line, whose change point and slope of the log SD never move."""

    intercept_mean: float
    intercept_sd: float
    slope_sd: float
    noise_shape: float
    noise_scale: float
    log_sd_slope_sd: float = 1.0
    log_sd_slope_limit: float = 1.0
    latent: bool = False  # whether the change point is normal, or else uniform within the follow-up
    change_mean: float = 0.0
    change_sd: float = 1.0
    dates: NDArray = np.empty(0)  # those that a discrete change point may take


class Location(NamedTuple):
    """One location, as a move sees it."""

    series: Series
    priors: Priors
    site: int
    row: NDArray
    trial: NDArray  # equal to `row` between moves
    density: Scalars  # the log `likelihood` and `prior` of `row`


def line_priors(problem: Problem) -> Priors:
    given = problem.priors
    mean, sd, slope_sd = map(float, (given.intercept_mean, given.intercept_sd, given.slope_sd))
    noise_shape, noise_scale = map(float, given.noise_variance)
    return Priors(mean, sd, slope_sd, noise_shape, noise_scale)


class PointwiseChain:
    """The rows of all locations, and their names in both models."""

    def __init__(self, problem: Problem, priors: Priors, rng: Generator) -> None:
        self.series, self.priors, self._rng = series_of(problem, 1.0), priors, rng
        size = len(self.series.values)
        self.rows = np.zeros((size, 5))
        self.rows[:, LEVEL] = rng.normal(np.nanmean(self.series.values), 5, size)
        self.rows[:, LOG_SD] = rng.normal(1.5, 0.5, size)
        self.rows[:, CHANGE] = self.series.times[0]
        self._first = Location(
            self.series, priors, 0, self.rows[0], np.empty(5), scalars(likelihood=0.0, prior=0.0)
        )

    def move_to(self, values: Mapping[str, NDArray]) -> None:
        self.rows[:, LEVEL], self.rows[:, SLOPE] = values["intercept"], values["slope"]
        self.rows[:, LOG_SD] = np.log(values["noise_variance"]) / 2

    def drawn_by(self, run: Callable[..., None], draws: int) -> tuple[NDArray, Draws]:
        """The next rows, and the variables that both models have."""
        kept = np.empty((draws, *self.rows.shape))
        run(self._rng, self._first, self.rows, kept)
        return kept, {
            "intercept": kept[..., LEVEL],
            "slope": kept[..., SLOPE],
            "noise_variance": np.exp(2 * kept[..., LOG_SD]),
            "log_sd": kept[..., LOG_SD],
        }


@generic_kernel
def run_locations(
    rng: Generator, sweep: Callable[..., None], sweeps: int, first: Location, rows: NDArray, kept: NDArray
) -> None:
    """Keep each location's row after every so many sweeps. All locations share the first one's workspace."""
    for draw in range(len(kept)):
        for site in range(len(rows)):
            at = Location(first.series, first.priors, site, rows[site], first.trial, first.density)
            at.density.likelihood = site_likelihood(at.series, site, at.row)
            for _ in range(sweeps):
                sweep(rng, at)
            copy_into(kept[draw, site], at.row)


@inline_kernel
def prior_density(priors: Priors, series: Series, row: NDArray) -> float:
    """The log prior of a row, with the SD on the log scale."""
    inside = series.times[0] <= row[CHANGE] <= series.times[-1]
    if abs(row[LOG_SD_SLOPE]) > priors.log_sd_slope_limit or not (inside or priors.latent):
        return -math.inf
    squares = ((row[LEVEL] - priors.intercept_mean) / priors.intercept_sd) ** 2
    squares += (row[SLOPE] / priors.slope_sd) ** 2 + (row[LOG_SD_SLOPE] / priors.log_sd_slope_sd) ** 2
    if priors.latent:
        squares += ((row[CHANGE] - priors.change_mean) / priors.change_sd) ** 2
    noise = -2 * priors.noise_shape * row[LOG_SD] - priors.noise_scale * math.exp(-2 * row[LOG_SD])
    return noise - squares / 2


@inline_kernel
def _line_prior(priors: Priors) -> Bivariate:
    precision = 1 / priors.intercept_sd**2
    return Bivariate(precision, 0.0, 1 / priors.slope_sd**2, priors.intercept_mean * precision, 0.0)


@inline_kernel
def transport(at: Location) -> float:
    """Give the trial the level and slope that keep the row's standard scores. Returns the log Jacobian."""
    prior = _line_prior(at.priors)
    return transport_line(at.series, at.site, at.row, prior, at.trial, prior)


@inline_kernel
def decide(rng: Generator, at: Location, correction: float) -> None:
    """Accept or refuse the trial. `correction` is the log of the proposal's Hastings term and Jacobian."""
    prior = prior_density(at.priors, at.series, at.trial)
    likelihood = site_likelihood(at.series, at.site, at.trial) if prior > -math.inf else 0.0
    if accepts(rng, likelihood + prior + correction - at.density.likelihood - at.density.prior):
        at.density.likelihood, at.density.prior = likelihood, prior
        copy_into(at.row, at.trial)
    else:
        copy_into(at.trial, at.row)


@lean_kernel
def update_level_and_slope(rng: Generator, at: Location) -> None:
    """See `update_line`. It opens a sweep, since it also readies the trial and the prior for `decide`."""
    prior, density = _line_prior(at.priors), at.density
    density.likelihood = update_line(rng, at.series, at.site, at.row, prior, density.likelihood)
    density.prior = prior_density(at.priors, at.series, at.row)
    copy_into(at.trial, at.row)


@lean_kernel
def update_log_sd(rng: Generator, at: Location) -> None:
    """Target: the log SD's conditional. Proposal: a random step of about its posterior SD."""
    spread = 1 / math.sqrt(len(at.series.times))
    at.trial[LOG_SD] += random_step(rng, spread, 3 * spread)
    decide(rng, at, 0.0)
