"""Lee-Mitchell's compound steps.

The likelihood is a step function of α, often with distant modes, so α makes long jumps with τ² integrated
out. Hidden points suit only the boundaries that they were drawn under, so it also jumps together with them.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Draws, Problem
from vfmodels.models._shared.leroux_field.field import (
    Fields,
    keep_hidden,
    move_hidden,
    quadratic_form,
    reported,
    set_hidden,
    starting_fields,
    summarise,
)
from vfmodels.models._shared.leroux_field.likelihood import seen_terms, walk_hidden
from vfmodels.models._shared.precision import Precision, precision_of, weigh
from vfmodels.models._shared.weights import largest_alpha
from vfmodels.numerics.arrays import copy_into
from vfmodels.numerics.jit import kernel, lean_kernel
from vfmodels.numerics.mcmc.metropolis import accepts, random_step

_SWEEPS_A_DRAW = 2
_ALPHA_STEPS = 8
_JOINT_STEPS = 2


class Priors(NamedTuple):
    log_upper: NDArray
    mu_mean: float
    mu_variance: float
    shape: float
    scale: float


class LeeMitchellChain:
    """The state is (μ, τ², log α...) by visit."""

    def __init__(self, problem: Problem, rng: Generator) -> None:
        self._problem, self._rng = problem, rng
        self.precision, self.fields = precision_of(problem), starting_fields(problem, rng)
        given, values = problem.priors, self.fields.values
        log_upper = np.log(largest_alpha(problem.data["dissimilarity"].values, given.alpha_upper))
        self.priors = Priors(log_upper, *map(float, (given.mu_mean, given.mu_variance, *given.tau_squared)))
        log_alpha = log_upper - rng.uniform(0, 5, (len(values), len(log_upper)))
        self.state = np.column_stack(
            [rng.normal(values.mean(axis=1)), rng.lognormal(size=len(values)), log_alpha]
        )

    def move_to(self, values: Mapping[str, NDArray]) -> None:
        self.state[:] = np.column_stack(
            [values["field_mean"], values["field_variance"], np.log(values["alpha"])]
        )
        set_hidden(self.fields, values)

    def advance(self, draws: int, tuning: bool) -> Draws:
        kept, hidden = (
            np.empty((draws, *self.state.shape)),
            np.empty((draws, self.fields.hidden_counts.sum())),
        )
        _run(self._rng, self.precision, self.fields, self.priors, self.state, kept, hidden)
        mu, variance = kept[..., 0], kept[..., 1]
        shared = reported(self._problem, mu, np.sqrt(variance), np.exp(kept[..., 2:]), hidden)
        return {"field_mean": mu, "field_variance": variance} | shared


@kernel
def _run(
    rng: Generator,
    precision: Precision,
    fields: Fields,
    priors: Priors,
    state: NDArray,
    kept: NDArray,
    hidden: NDArray,
) -> None:
    weights, summary = np.empty(precision.classes.shape[1]), np.empty(precision.classes.shape[1] + 3)
    for draw in range(len(kept)):
        for visit in range(len(state)):
            row = state[visit]
            for _ in range(_SWEEPS_A_DRAW):
                if fields.hidden_counts[visit]:
                    _move_with_hidden(rng, precision, fields, priors, visit, row, weights)
                    weigh(precision, row[2:], weights)
                    move_hidden(rng, precision, fields, visit, weights, row[0], math.sqrt(row[1]))
                summarise(precision, fields.values[visit : visit + 1], summary)
                _move_given_field(rng, precision, priors, summary, row, weights)
        copy_into(kept[draw], state)
        keep_hidden(fields, hidden[draw])


@lean_kernel
def collapsed_density(
    precision: Precision, priors: Priors, summary: NDArray, row: NDArray, weights: NDArray
) -> float:
    """The log density of log α given μ and the completed field, with τ² integrated out."""
    log_determinant = weigh(precision, row[2:], weights)
    scale = priors.scale + quadratic_form(summary, weights, precision.rho, row[0]) / 2
    return (
        _alpha_prior(priors, row) + log_determinant / 2 - (priors.shape + summary[-3] / 2) * math.log(scale)
    )


@lean_kernel
def _alpha_prior(priors: Priors, row: NDArray) -> float:
    total = 0.0
    for metric, limit in enumerate(priors.log_upper):
        total += row[2 + metric] if row[2 + metric] < limit else -math.inf
    return total


@lean_kernel
def _move_given_field(
    rng: Generator, precision: Precision, priors: Priors, summary: NDArray, row: NDArray, weights: NDArray
) -> None:
    density = collapsed_density(precision, priors, summary, row, weights)
    for _ in range(_ALPHA_STEPS):
        for column in range(2, len(row)):
            old = row[column]
            row[column] += random_step(rng, 0.1, 3.0)
            proposed = collapsed_density(precision, priors, summary, row, weights)
            if accepts(rng, proposed - density):
                density = proposed
            else:
                row[column] = old
    weigh(precision, row[2:], weights)
    scale = priors.scale + quadratic_form(summary, weights, precision.rho, row[0]) / 2
    row[1] = scale / rng.standard_gamma(priors.shape + summary[-3] / 2)
    information = (1 - precision.rho) / row[1]
    total = 1 / priors.mu_variance + information * summary[-3]
    row[0] = (priors.mu_mean / priors.mu_variance + information * summary[-2]) / total
    row[0] += rng.standard_normal() / math.sqrt(total)


@kernel
def _move_with_hidden(
    rng: Generator,
    precision: Precision,
    fields: Fields,
    priors: Priors,
    visit: int,
    row: NDArray,
    weights: NDArray,
) -> None:
    """Propose α, τ² to suit it, and new hidden points from the GHK simulator, whose weights correct it."""
    values, hidden, side = fields.values[visit], fields.hidden[visit], fields.side[visit]
    factor, centre = np.empty(len(precision.pattern.rows)), np.empty(len(values))
    trial, trial_values = row.copy(), values.copy()
    density = misfit = 0.0
    # The first pass scores the present state.
    for attempt in range(_JOINT_STEPS + 1):
        if attempt:
            copy_into(trial, row)
            trial[2 + int(rng.random() * (len(row) - 2))] += random_step(rng, 0.2, 2.5)
        proposed = _alpha_prior(priors, trial)
        if proposed == -math.inf:
            continue
        log_determinant = weigh(precision, trial[2:], weights)
        seen, constant, new_misfit = seen_terms(precision, weights, values, hidden, trial[0], factor, centre)
        new_misfit += 2 * priors.scale
        if attempt:
            # Keeping misfit / τ² as it is shears log τ², with a Jacobian of 1.
            trial[1] *= new_misfit / misfit
        proposed += (log_determinant + constant - new_misfit / trial[1]) / 2
        proposed -= (priors.shape + seen / 2) * math.log(trial[1])
        tau = math.sqrt(trial[1])
        proposed += walk_hidden(rng, precision, factor, hidden, side, centre, tau, trial_values, attempt > 0)
        if attempt == 0 or accepts(rng, proposed - density):
            density, misfit = proposed, new_misfit
            copy_into(row, trial)
            copy_into(values, trial_values)
