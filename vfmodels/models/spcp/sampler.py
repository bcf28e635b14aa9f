"""spCP's compound steps: a sweep moves the locations, the fields, the hyperparameters, then all at once."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Draws, Problem
from vfmodels.models._shared.broken_stick.site import (
    CHANGE,
    LEVEL,
    LOG_SD,
    Series,
    series_of,
    site_likelihood,
)
from vfmodels.models._shared.precision import Precision, precision_of, weigh
from vfmodels.models._shared.response import paper_unit
from vfmodels.models._shared.weights import largest_alpha, without_metric_axis
from vfmodels.models.spcp.effects import effect_names, in_data_units
from vfmodels.models.spcp.field_moves import OTHER_MOVES, move_fields
from vfmodels.models.spcp.glide import glide
from vfmodels.models.spcp.hyper_moves import Collapsed, move_hyperparameters, workspace
from vfmodels.models.spcp.jumps import first_aim, learn_aim
from vfmodels.models.spcp.leap import leap
from vfmodels.models.spcp.scores import Regression, regression
from vfmodels.models.spcp.site_moves import move_sites
from vfmodels.models.spcp.state import Priors, State, Tuning
from vfmodels.models.spcp.umbrella import BANDS, SETTLING_SWEEPS, counts, earliness_of, flat_umbrella
from vfmodels.numerics.arrays import copy_into
from vfmodels.numerics.jit import lean_kernel

_SWEEPS_A_DRAW = 10
_KERNEL_ORDER = (
    "intercept",
    "log_sd",
    "latent_change_point",
    "slope_before",
    "log_sd_slope_before",
    "slope",
    "log_sd_slope",
)


class SpcpChain:
    def __init__(self, problem: Problem, rng: Generator) -> None:
        given, self._rng = problem.priors, rng
        self._names, self._unit = (
            effect_names(problem.options["slopes_before"]),
            paper_unit(problem.options["family"]),
        )
        self._order = np.array([self._names.index(name) for name in _KERNEL_ORDER if name in self._names])
        self.series, self.precision = series_of(problem, self._unit), precision_of(problem)
        sites, size, times = problem.data.sizes["location"], len(self._names), self.series.times
        log_upper = np.log(largest_alpha(problem.data["dissimilarity"].values, given.alpha_upper))
        delta_mean, delta_variance = (values[self._order] for values in given._delta(size))
        self.priors = Priors(
            delta_mean, delta_variance, given._degrees(size), float(given.sigma_scale), log_upper
        )
        effects = rng.normal(0, 0.02, (sites, size))
        effects[:, LEVEL] += np.nanmean(self.series.values)
        effects[:, LOG_SD] += rng.uniform(-1, 0) + np.log(np.nanstd(self.series.values) + 0.1)
        effects[:, CHANGE] += times[0] + np.ptp(times) * rng.uniform(0.2, 1)
        log_alpha = log_upper - rng.uniform(2, 5, len(log_upper))
        weights = np.empty(self.precision.classes.shape[1])
        umbrella = flat_umbrella(sites, times)
        self.state = State(
            effects, effects.mean(axis=0), np.eye(size), log_alpha, weights, np.empty(sites), umbrella
        )
        self._tuning = Tuning(
            np.full((sites, size), 0.3),
            np.full((BANDS, size, size + OTHER_MOVES), 0.2),
            first_aim(times),
            np.array([0.2]),
        )
        self.workspaces = workspace(self.precision, self.state), workspace(self.precision, self.state)
        # The two slopes in turn, for a leap; and the mean's given all other effects, for a glide.
        self.regressions = (
            regression(self.precision, sites, size - 2, size - 1),
            regression(self.precision, sites, size - 1, size),
            regression(self.precision, sites, size - 2, size),
        )

    def move_to(self, values: Mapping[str, NDArray]) -> None:
        state, order = self.state, self._order
        state.effects[:], state.delta[:] = values["effects"][:, order], values["delta"][order]
        state.inverse[:] = np.linalg.inv(values["Sigma"])[np.ix_(order, order)]
        state.log_alpha[:] = np.log(values["alpha"])

    def advance(self, draws: int, tuning: bool) -> Draws:
        effects, delta, inverse, log_alpha = kept = tuple(
            np.empty((draws, *part.shape)) for part in self.state[:4]
        )
        parts = self.series, self.precision, self.priors, self.state, self._tuning, *self.workspaces
        _run(self._rng, *parts, self.regressions, tuning, *kept)
        back = np.argsort(self._order)
        named = in_data_units(effects[..., back], self._names, self._unit)
        return named | {
            "delta": delta[:, back],
            "Sigma": np.linalg.inv(inverse)[:, back][:, :, back],
            "alpha": without_metric_axis(np.exp(log_alpha)),
            "effects": effects[..., back],
            "change_point": np.clip(named["latent_change_point"], *self.series.times[[0, -1]]),
        }


@lean_kernel
def _run(
    rng: Generator,
    series: Series,
    precision: Precision,
    priors: Priors,
    state: State,
    tuning: Tuning,
    now: Collapsed,
    trial: Collapsed,
    regressions: tuple[Regression, Regression, Regression],
    adapting: bool,
    effects: NDArray,
    delta: NDArray,
    inverse: NDArray,
    log_alpha: NDArray,
) -> None:
    last = series.times[-1]
    weigh(precision, state.log_alpha, state.weights)
    for site in range(len(state.effects)):
        state.likelihoods[site] = site_likelihood(series, site, state.effects[site])
    state.umbrella.earliness[0] = earliness_of(state.umbrella, state.effects)
    for draw in range(len(effects)):
        counted = 0
        while counted < _SWEEPS_A_DRAW:
            move_sites(rng, series, precision, state, tuning, adapting, rng.random() < 0.4)
            move_fields(rng, series, priors, state, tuning, adapting)
            move_hyperparameters(rng, precision, priors, state, last, now, trial)
            # A new chain fits so badly that it would leap out of view, and might be long in returning.
            if not adapting or state.umbrella.counted[0] > SETTLING_SWEEPS:
                glide(rng, series, precision, priors, state, tuning, adapting, regressions[2])
                leap(rng, series, precision, priors, state, tuning.aim, regressions[:2])
            if counts(rng, state.umbrella, adapting):
                counted += 1
                if adapting:
                    learn_aim(series, state.effects, tuning.aim)
        copy_into(effects[draw], state.effects)
        copy_into(inverse[draw], state.inverse)
        copy_into(delta[draw], state.delta)
        copy_into(log_alpha[draw], state.log_alpha)
