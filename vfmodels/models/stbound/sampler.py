"""STBound's compound steps.

Given the completed fields, an occasion's likelihood costs one exponential for each class of edges. τ and α
move in windows of one occasion, of several and of all, so that neither a loose nor a tight prior holds
them back. Whole paths also stretch together with T, which crosses the funnel between the two.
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
    stretch_hidden,
    summarise,
)
from vfmodels.models._shared.precision import Precision, precision_of, weigh
from vfmodels.models.stbound.process import (
    Process,
    decay_density,
    draw_delta,
    draw_mu,
    move_covariance,
    path_density,
    set_decay,
)
from vfmodels.numerics.arrays import copy_into, trace
from vfmodels.numerics.jit import kernel, lean_kernel
from vfmodels.numerics.mcmc.interweaving import Shear, apply_shear
from vfmodels.numerics.mcmc.metropolis import accepts, random_step

_SWEEPS_A_DRAW = 4


class Occasions(NamedTuple):
    """What the likelihood of each distinct time needs. `spare` arrays hold a proposal."""

    first_visits: NDArray
    summaries: NDArray
    weights: NDArray
    log_determinants: NDArray
    spare_weights: NDArray
    spare_determinants: NDArray
    old_theta: NDArray
    locations: int
    rho: float


class StboundChain:
    def __init__(self, problem: Problem, rng: Generator) -> None:
        self._problem, self._rng = problem, rng
        self.precision, self.fields = precision_of(problem), starting_fields(problem, rng)
        priors, metrics = problem.priors, problem.data.sizes["metric"]
        times, first_visits, self._occasion = np.unique(
            problem.data["time"].values.astype(float), return_index=True, return_inverse=True
        )
        count, classes = len(times), self.precision.classes.shape[1]
        centre = [self.fields.values.mean(), np.log(self.fields.values.std() + 0.01), *[0.0] * metrics]
        delta = rng.normal(centre, 0.5)
        slowest, fastest = priors._decay_range(times)
        delta_mean, delta_variance = map(np.array, priors._delta(metrics))
        self.process = Process(
            rng.normal(delta, 0.2, (count, metrics + 2)),
            delta,
            np.eye(metrics + 2),
            np.array([slowest * (fastest / slowest) ** rng.uniform(0.2, 0.8)]),
            np.empty(count),
            np.empty(count),
            np.diff(times, prepend=-np.inf),
            delta_mean,
            delta_variance,
            priors._degrees(metrics),
            float(priors.t_scale),
            slowest,
            fastest,
            problem.options["temporal"] == "ar1",
        )
        self.occasions = Occasions(
            np.append(first_visits, len(self._occasion)),
            np.empty((count, classes + 3)),
            np.empty((count, classes)),
            np.empty(count),
            np.empty((count, classes)),
            np.empty(count),
            np.empty((count, metrics + 2)),
            problem.data.sizes["location"],
            self.precision.rho,
        )

    def move_to(self, values: Mapping[str, NDArray]) -> None:
        process = self.process
        process.theta[:], process.delta[:] = values["theta"], values["delta"]
        process.precision[:] = np.linalg.inv(values["T"])
        process.decay[0] = -np.log(values["phi"]) if process.autoregressive else values["phi"]
        set_hidden(self.fields, values)

    def advance(self, draws: int, tuning: bool) -> Draws:
        process = self.process
        states = (process.theta, process.delta, process.precision, process.decay)
        theta, delta, precision, decay = (np.empty((draws, *state.shape)) for state in states)
        hidden = np.empty((draws, self.fields.hidden_counts.sum()))
        _run(
            self._rng,
            self.precision,
            self.fields,
            process,
            self.occasions,
            theta,
            delta,
            precision,
            decay,
            hidden,
        )
        by_visit = theta[:, self._occasion]
        return {
            "delta": delta,
            "T": np.linalg.inv(precision),
            "phi": np.exp(-decay[:, 0]) if process.autoregressive else decay[:, 0],
            "theta": theta,
        } | reported(
            self._problem, by_visit[..., 0], np.exp(by_visit[..., 1]), np.exp(by_visit[..., 2:]), hidden
        )


@lean_kernel
def _run(
    rng: Generator,
    precision: Precision,
    fields: Fields,
    process: Process,
    occasions: Occasions,
    theta: NDArray,
    delta: NDArray,
    inverse_t: NDArray,
    decay: NDArray,
    hidden: NDArray,
) -> None:
    refresh(precision, fields, process, occasions)
    for draw in range(len(theta)):
        for _ in range(_SWEEPS_A_DRAW):
            _sweep(rng, precision, fields, process, occasions)
        copy_into(theta[draw], process.theta)
        copy_into(inverse_t[draw], process.precision)
        copy_into(delta[draw], process.delta)
        decay[draw, 0] = process.decay[0]
        keep_hidden(fields, hidden[draw])


@lean_kernel
def refresh(precision: Precision, fields: Fields, process: Process, occasions: Occasions) -> None:
    """Recompute all that is derived from the state."""
    set_decay(process, process.decay[0])
    for index in range(len(process.theta)):
        occasions.log_determinants[index] = weigh(
            precision, process.theta[index, 2:], occasions.weights[index]
        )
        _summarise(precision, fields, occasions, index)


@lean_kernel
def _summarise(precision: Precision, fields: Fields, occasions: Occasions, index: int) -> None:
    visits = fields.values[occasions.first_visits[index] : occasions.first_visits[index + 1]]
    summarise(precision, visits, occasions.summaries[index])


@lean_kernel
def field_density(occasions: Occasions, theta: NDArray, start: int, stop: int, spare: bool) -> float:
    """The log density of the completed fields at some occasions, with the kept or the spare weights."""
    weights = occasions.spare_weights if spare else occasions.weights
    determinants = occasions.spare_determinants if spare else occasions.log_determinants
    total = 0.0
    for index in range(start, stop):
        count, log_tau = occasions.summaries[index, -3], theta[index, 1]
        quadratic = quadratic_form(occasions.summaries[index], weights[index], occasions.rho, theta[index, 0])
        total += count * (determinants[index] / (2 * occasions.locations) - log_tau)
        total -= quadratic * math.exp(-2 * log_tau) / 2
    return total


@kernel
def _sweep(
    rng: Generator, precision: Precision, fields: Fields, process: Process, occasions: Occasions
) -> None:
    theta = process.theta
    count, size = theta.shape
    means, information = np.empty(count), np.empty(count)
    for index in range(count):
        tau, changed = math.exp(theta[index, 1]), False
        for visit in range(occasions.first_visits[index], occasions.first_visits[index + 1]):
            if fields.hidden_counts[visit]:
                move_hidden(rng, precision, fields, visit, occasions.weights[index], theta[index, 0], tau)
                changed = True
        if changed:
            _summarise(precision, fields, occasions, index)
        means[index] = occasions.summaries[index, -2] / occasions.summaries[index, -3]
        information[index] = (1 - occasions.rho) * occasions.summaries[index, -3] / tau**2
    draw_mu(rng, process, means, information)

    middle = 2 + int(rng.random() ** 2 * count / 2)
    for width in (1, middle, count):
        offset = -int(rng.random() * width) if width < count else 0
        for edge in range(offset, count, width):
            start, stop = max(edge, 0), min(edge + width, count)
            for component in range(1, size):
                _shift(rng, precision, process, occasions, component, start, stop)
    for target in range(size):
        _shear(rng, precision, process, occasions, target, target)
        _shear(
            rng, precision, process, occasions, target, (target + 1 + int(rng.random() * (size - 1))) % size
        )
    if 4 * fields.hidden_counts.sum() > fields.values.size:
        _rescale(rng, precision, fields, process, occasions)
    draw_delta(rng, process)
    _vault(rng, precision, process, occasions)
    move_covariance(rng, process)


@lean_kernel
def _begin(process: Process, occasions: Occasions, start: int, stop: int) -> float:
    """Remember θ. Returns the likelihood that a proposal must be weighed against."""
    copy_into(occasions.old_theta[start:stop], process.theta[start:stop])
    return field_density(occasions, process.theta, start, stop, False)


@lean_kernel
def _finish(
    process: Process, occasions: Occasions, start: int, stop: int, accepted: bool, reweighed: bool
) -> None:
    if not accepted:
        copy_into(process.theta[start:stop], occasions.old_theta[start:stop])
    elif reweighed:
        copy_into(occasions.weights[start:stop], occasions.spare_weights[start:stop])
        copy_into(occasions.log_determinants[start:stop], occasions.spare_determinants[start:stop])


@lean_kernel
def _follow_alpha(precision: Precision, occasions: Occasions, theta: NDArray, index: int) -> None:
    """Fill in the spare weights for an occasion's proposed α, and carry τ along their ridge."""
    summary, spare = occasions.summaries[index], occasions.spare_weights[index]
    occasions.spare_determinants[index] = weigh(precision, theta[index, 2:], spare)
    old = quadratic_form(summary, occasions.weights[index], occasions.rho, theta[index, 0])
    theta[index, 1] += math.log(quadratic_form(summary, spare, occasions.rho, theta[index, 0]) / old) / 2


@kernel
def _vault(rng: Generator, precision: Precision, process: Process, occasions: Occasions) -> None:
    """Try a long step in each occasion's α. T is integrated out, so it must be drawn afresh next.

    A nearly healthy field can have a second mode, with α tens of times as large at a visit or two.
    """
    theta, scatter = process.theta, np.empty_like(process.precision)
    prior = decay_density(process, scatter)
    for index in range(len(theta)):
        stop = index + 1
        before = _begin(process, occasions, index, stop) + prior
        component = 2 + int(rng.random() * (theta.shape[1] - 2))
        theta[index, component] += math.copysign(1.5 + 3 * rng.random(), rng.random() - 0.5)
        _follow_alpha(precision, occasions, theta, index)
        proposed = decay_density(process, scatter)
        accepted = accepts(rng, field_density(occasions, theta, index, stop, True) + proposed - before)
        prior = proposed if accepted else prior
        _finish(process, occasions, index, stop, accepted, True)


@lean_kernel
def _shift(
    rng: Generator,
    precision: Precision,
    process: Process,
    occasions: Occasions,
    component: int,
    start: int,
    stop: int,
) -> None:
    """Shift log τ or one log α in a window, and δ too if that is all."""
    theta, reweighed = process.theta, component > 1
    before = _begin(process, occasions, start, stop) + path_density(process, start, stop)
    step = random_step(rng, 1.5, 7.0) if reweighed else random_step(rng, 0.8, 2.5)
    step /= math.sqrt((stop - start) * occasions.locations)
    if reweighed and stop - start == len(theta):
        # A small α is known no better than its prior, however many visits there are.
        step = random_step(rng, 0.1, 1.5)
    for index in range(start, stop):
        theta[index, component] += step
        if reweighed:
            _follow_alpha(precision, occasions, theta, index)
    old_delta = process.delta[component]
    if stop - start == len(theta):
        process.delta[component] += step
    after = field_density(occasions, theta, start, stop, reweighed) + path_density(process, start, stop)
    accepted = accepts(rng, after - before)
    if not accepted:
        process.delta[component] = old_delta
    _finish(process, occasions, start, stop, accepted, reweighed)


@kernel
def _shear(
    rng: Generator, precision: Precision, process: Process, occasions: Occasions, target: int, source: int
) -> None:
    """Add to one component's path a multiple of another's, or of itself, about its mean; δ and T follow.

    The density of θ given δ and T cancels against the Jacobian, which leaves the hyperpriors.
    """
    theta, delta, reweighed = process.theta, process.delta, target > 1
    count, start = len(theta), 0
    before = _begin(process, occasions, start, count) + _hyperprior(process)
    old_precision, old_delta = process.precision.copy(), delta[target]
    step = random_step(rng, 0.15, 0.9)
    amount = math.expm1(step) if target == source else step
    centre = 0.0
    for index in range(count):
        centre += theta[index, source] / count
    apply_shear(Shear(target, source, amount, centre), theta, delta, process.precision)
    for index in range(count):
        if reweighed:
            occasions.spare_determinants[index] = weigh(
                precision, theta[index, 2:], occasions.spare_weights[index]
            )
    after = field_density(occasions, theta, start, count, reweighed) + _hyperprior(process)
    accepted = accepts(rng, after - before - (process.degrees * step if target == source else 0.0))
    if not accepted:
        delta[target] = old_delta
        copy_into(process.precision, old_precision)
    _finish(process, occasions, start, count, accepted, reweighed)


@lean_kernel
def _hyperprior(process: Process) -> float:
    beyond = len(process.theta)
    return path_density(process, beyond, beyond) - process.scale * trace(process.precision) / 2


@lean_kernel
def _rescale(
    rng: Generator, precision: Precision, fields: Fields, process: Process, occasions: Occasions
) -> None:
    """Stretch every τ together with the hidden points, which would otherwise hold each other in place."""
    theta, count, start = process.theta, len(process.theta), 0
    before = _begin(process, occasions, start, count) + _hyperprior(process)
    seen = fields.values.size - fields.hidden_counts.sum()
    step = random_step(rng, 0.5, 3.0) / math.sqrt(seen) if seen else random_step(rng, 0.1, 10.0)
    for direction in (1.0, -1.0):
        process.delta[1] += direction * step
        for visit in range(len(fields.values)):
            stretch_hidden(fields, visit, math.exp(direction * step))
        for index in range(count):
            theta[index, 1] += direction * step
            _summarise(precision, fields, occasions, index)
        if direction > 0:
            after = field_density(occasions, theta, start, count, False) + _hyperprior(process)
            if accepts(rng, after - before + step * fields.hidden_counts.sum()):
                return
