"""spCP's moves of the change points and of the noise after them, with the mean's slopes carried along.

Where few readings follow a change, the slope can fit them and the noise can vanish. The slopes are then
pinned, and a move that left them where they are would have to be tiny.
"""

import math

from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.models._shared.broken_stick.site import CHANGE, LEVEL, Series, line_given_readings
from vfmodels.models._shared.precision import Precision, by_edge
from vfmodels.models.spcp.field_moves import decide, shift_field, spare_state, stretch_field
from vfmodels.models.spcp.jumps import draw_jump, stays_out_of_view
from vfmodels.models.spcp.leap import leroux_density
from vfmodels.models.spcp.scores import Regression, detach, restore, standardise
from vfmodels.models.spcp.state import Priors, State, Tuning
from vfmodels.numerics.jit import kernel, lean_kernel
from vfmodels.numerics.linalg.bivariate import Bivariate
from vfmodels.numerics.mcmc.metropolis import random_step

# How often each kind is tried: of the noise, the change points, both, their spread, and a jump.
_CHANCES = (1.0, 0.3, 0.5, 0.3, 0.4)


@kernel
def glide(
    rng: Generator,
    series: Series,
    precision: Precision,
    priors: Priors,
    state: State,
    tuning: Tuning,
    adapting: bool,
    field: Regression,
) -> None:
    # Where many readings follow the changes, these moves fail and are not needed.
    if rng.random() > 0.1 + 4 * tuning.glide_rate[0]:
        return
    trial, weights, here = spare_state(state), by_edge(precision.edge_classes, state.weights), math.nan
    for kind, chance in enumerate(_CHANCES):
        if rng.random() > chance:
            continue
        noise = random_step(rng, 0.3, 2.0) if kind in (0, 2) else 0.0
        stretch = random_step(rng, 0.1, 0.6) if kind == 3 else 0.0
        shift = (
            random_step(rng, 0.03, 0.5)
            if kind == 1
            else -noise * abs(random_step(rng, 0.05, 0.5)) * (kind == 2)
        )
        correction = 0.0
        if kind == 4:
            shift, correction = draw_jump(rng, series, priors, state.effects, tuning.aim)
        if stays_out_of_view(series, state.effects, shift):
            continue
        if math.isnan(here):
            here = take_scores(series, precision, priors, state, weights, field)
        correction += propose(series, priors, trial, field, noise, shift, stretch)
        there = restore(precision, priors, trial, weights, field, 0.0) + leroux_density(precision, trial)
        accepted = decide(rng, series, priors, state, trial, correction + here + there, True)
        here = -there if accepted else here
        if adapting and kind == 0:
            tuning.glide_rate[0] += (accepted - tuning.glide_rate[0]) / 500


@lean_kernel
def take_scores(
    series: Series, precision: Precision, priors: Priors, state: State, weights: NDArray, field: Regression
) -> float:
    """Standardise the slopes. Returns this state's terms of the Metropolis ratio, but for `decide`'s."""
    _reading_terms(series, state.effects, field)
    return standardise(precision, priors, state, weights, field, 0.0) - leroux_density(precision, state)


@lean_kernel
def propose(
    series: Series,
    priors: Priors,
    trial: State,
    field: Regression,
    noise: float,
    shift: float,
    stretch: float,
) -> float:
    """Move all but the mean's slopes, and ready these for `restore`. Returns the log Jacobian.

    `noise` is a step in the inverse sinh of the log SD's mean slope, which ranges from about 0 to −100.
    """
    detach(trial.inverse, field)
    mean, final = 0.0, len(trial.delta) - 1
    for site in range(len(trial.effects)):
        mean += trial.effects[site, final] / len(trial.effects)
    moved = math.sinh(math.asinh(mean) + noise)
    shift_field(trial, final, moved - mean)
    shift_field(trial, CHANGE, shift)
    # Without the slopes Σ has one degree of freedom less.
    jacobian = stretch_field(priors, trial, CHANGE, stretch, series.times[-1]) + stretch
    _reading_terms(series, trial.effects, field)
    return jacobian + math.log((1 + moved**2) / (1 + mean**2)) / 2


@lean_kernel
def _reading_terms(series: Series, effects: NDArray, field: Regression) -> None:
    """The uncensored readings' likelihood of each slope, which is exactly normal."""
    for site in range(len(effects)):
        field.information[site] = field.score[site] = 0.0
        if effects[site, CHANGE] < series.times[-1]:
            _, cross, information, _, score = line_given_readings(
                series, site, effects[site], Bivariate(0.0, 0.0, 0.0, 0.0, 0.0)
            )
            field.information[site], field.score[site] = information, score - cross * effects[site, LEVEL]
