"""spCP's moves of whole fields.

Each is an affine map of the effects at every location, which δ and Σ follow. The multivariate Leroux
density then cancels against the Jacobian, and only the likelihood and the hyperpriors decide.
"""

import math

from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.models._shared.broken_stick.site import (
    CHANGE,
    LEVEL,
    LOG_SD,
    SLOPE_BEFORE,
    Series,
    site_likelihood,
)
from vfmodels.models.spcp.site_moves import adapted
from vfmodels.models.spcp.state import Priors, State, Tuning
from vfmodels.models.spcp.umbrella import earliness_of, lift, present_band
from vfmodels.numerics.arrays import copy_into, trace
from vfmodels.numerics.jit import kernel, lean_kernel
from vfmodels.numerics.mcmc.interweaving import Shear, apply_shear
from vfmodels.numerics.mcmc.metropolis import accepts, random_step

#: Beside a shear from each effect, a field has these moves: a shift, and one along its own ridge.
OTHER_MOVES = 2


@kernel
def spare_state(state: State) -> State:
    """A copy to try a move on, which shares α and the umbrella."""
    effects, delta, inverse = state.effects.copy(), state.delta.copy(), state.inverse.copy()
    return State(
        effects, delta, inverse, state.log_alpha, state.weights, state.likelihoods.copy(), state.umbrella
    )


@kernel
def move_fields(
    rng: Generator, series: Series, priors: Priors, state: State, tuning: Tuning, adapting: bool
) -> None:
    size = len(state.delta)
    trial = spare_state(state)
    for target in range(size):
        seldom_seen = target == CHANGE or target >= size - 2
        chosen = int(rng.random() * (size + OTHER_MOVES))
        for kind in range(size + OTHER_MOVES):
            # The readings hold the other fields firmly, and moving them costs every location's likelihood.
            if not (kind == chosen or (seldom_seen and (kind >= size or kind == target))):
                continue
            steps, before = tuning.field_steps[:, target, kind], present_band(state.umbrella)
            step = (
                steps[before] * random_step(rng, 0.3, 3.0)
                if target != CHANGE
                else _roam(rng, series, size, kind)
            )
            correction = propose(series, priors, trial, target, kind, step, seldom_seen, rng.random())
            accepted = decide(rng, series, priors, state, trial, correction, seldom_seen)
            if adapting:
                steps[before] = min(adapted(steps[before], accepted), 10.0)


@lean_kernel
def _roam(rng: Generator, series: Series, size: int, kind: int) -> float:
    """A step of the change points. It may cross bands, so its size must not depend on the band."""
    if kind == size:
        return (
            random_step(rng, 0.02, 1.0)
            * math.sqrt(series.times[-1] - series.times[0])
            * (1 + 30 * (rng.random() < 0.25))
        )
    return random_step(rng, 0.03, 1.0)


@lean_kernel
def propose(
    series: Series,
    priors: Priors,
    trial: State,
    target: int,
    kind: int,
    step: float,
    seldom_seen: bool,
    pivot: float,
) -> float:
    """Apply one move to `trial`. Returns its log Jacobian, less the change in the Leroux density."""
    size = len(trial.delta)
    if kind == size:
        shift_field(trial, target, step)
        return 0.0
    if kind < size:
        centre = _centre(series, trial.effects, target, kind, seldom_seen, pivot)
        if kind != target:
            _shear(trial, target, kind, step, centre)
            return 0.0
        if target == CHANGE:
            # About the last visit the same locations have changed. Else it is about one location's own.
            if pivot < 0.5:
                return stretch_field(priors, trial, target, step, series.times[-1])
            centre = trial.effects[int((2 * pivot - 1) * len(trial.effects)), CHANGE]
        # The centre is a function of the field, which takes one power from the Jacobian.
        return stretch_field(priors, trial, target, step, centre) - step
    if target == LEVEL:
        # Censored and probit readings know only the ratio of the mean to the SD.
        shift_field(trial, LOG_SD, step)
        correction = stretch_field(priors, trial, size - 2, step, 0.0) + stretch_field(
            priors, trial, LEVEL, step, 0.0
        )
        return correction + (stretch_field(priors, trial, SLOPE_BEFORE, step, 0.0) if size > 5 else 0.0)
    if target == CHANGE:
        # Later and steeper changes reach the same last readings.
        correction = stretch_field(priors, trial, size - 2, -step, 0.0) + stretch_field(
            priors, trial, size - 1, -step, 0.0
        )
        return correction + stretch_field(priors, trial, CHANGE, step, series.times[-1])
    return stretch_field(priors, trial, target, step, 0.0)


@lean_kernel
def _centre(
    series: Series, effects: NDArray, target: int, source: int, seldom_seen: bool, pivot: float
) -> float:
    """The value to turn about, which the move must leave as it is: where the readings see the field."""
    if target == CHANGE:
        return effects[int(pivot * len(effects)), source]
    total = centre = 0.0
    for site in range(len(effects)):
        weight = 1e-6 if seldom_seen and effects[site, CHANGE] >= series.times[-1] else 1.0
        total, centre = total + weight, centre + weight * effects[site, source]
    return centre / total


@lean_kernel
def shift_field(trial: State, target: int, amount: float) -> None:
    trial.delta[target] += amount
    for site in range(len(trial.effects)):
        trial.effects[site, target] += amount


@lean_kernel
def _shear(trial: State, target: int, source: int, amount: float, centre: float) -> None:
    apply_shear(Shear(target, source, amount, centre), trial.effects, trial.delta, trial.inverse)


@lean_kernel
def stretch_field(priors: Priors, trial: State, target: int, step: float, centre: float) -> float:
    """Stretch a field by exp(step) about a fixed centre. Returns what is left of the Jacobian."""
    _shear(trial, target, target, math.expm1(step), centre)
    return (1 - priors.degrees) * step


@lean_kernel
def hyperprior(priors: Priors, state: State) -> float:
    total = priors.scale * trace(state.inverse)
    for effect, value in enumerate(state.delta):
        total += (value - priors.delta_mean[effect]) ** 2 / priors.delta_variance[effect]
    return -total / 2


@lean_kernel
def decide(
    rng: Generator,
    series: Series,
    priors: Priors,
    state: State,
    trial: State,
    correction: float,
    seldom_seen: bool,
) -> bool:
    """Accept or refuse the trial. Either way the two states are equal afterwards."""
    ratio = correction + hyperprior(priors, trial) - hyperprior(priors, state)
    for site in range(len(state.effects)):
        if (
            not seldom_seen
            or min(state.effects[site, CHANGE], trial.effects[site, CHANGE]) < series.times[-1]
        ):
            trial.likelihoods[site] = site_likelihood(series, site, trial.effects[site])
            ratio += trial.likelihoods[site] - state.likelihoods[site]
    gained = earliness_of(state.umbrella, trial.effects) - state.umbrella.earliness[0]
    accepted = accepts(rng, ratio + lift(state.umbrella, gained))
    state.umbrella.earliness[0] += gained * accepted
    winner, loser = (trial, state) if accepted else (state, trial)
    copy_into(loser.effects, winner.effects)
    copy_into(loser.inverse, winner.inverse)
    copy_into(loser.delta, winner.delta)
    copy_into(loser.likelihoods, winner.likelihoods)
    return accepted
