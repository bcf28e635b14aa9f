"""Affine maps of the effects at every location, which δ and Σ follow. The opposite step undoes each.

The multivariate Leroux density cancels against most of the Jacobian. A scaling returns the logarithm of what
is left, together with the change in the determinant of Σ's prior. A shift or a shear leaves nothing.
"""

import math

from numpy.typing import NDArray

from vfmodels.models._shared.broken_stick.site import CHANGE, LEVEL, LOG_SD, SLOPE_BEFORE
from vfmodels.models.spcp.sampler.state import State
from vfmodels.numerics.jit import lean_kernel
from vfmodels.numerics.mcmc.interweaving import Shear, apply_shear


@lean_kernel
def shift(trial: State, field: int, step: float) -> None:
    trial.delta[field] += step
    for site in range(len(trial.effects)):
        trial.effects[site, field] += step


@lean_kernel
def shear(trial: State, field: int, source: int, step: float, centre: float) -> None:
    """Add step·(source − centre) to a field. The centre may depend on any other field."""
    apply_shear(Shear(field, source, step, centre), trial.effects, trial.delta, trial.inverse)


@lean_kernel
def scale(trial: State, degrees: float, field: int, step: float, centre: float) -> float:
    """Scale a field by exp(step) about a fixed centre, where Σ's prior has these degrees of freedom."""
    shear(trial, field, field, math.expm1(step), centre)
    return (1 - degrees) * step


@lean_kernel
def scale_about_own(trial: State, degrees: float, field: int, step: float, centre: float) -> float:
    """The centre is a weighted mean of the field itself. That direction is not scaled: one power less."""
    return scale(trial, degrees, field, step, centre) - step


@lean_kernel
def scale_mean_and_sd(trial: State, degrees: float, step: float) -> float:
    """Multiply the mean and the SD of every reading by exp(step)."""
    size = len(trial.delta)
    shift(trial, LOG_SD, step)
    log_jacobian = scale(trial, degrees, LEVEL, step, 0.0)
    # The slopes come in pairs, before and after the change, with the mean's first.
    for field in range(SLOPE_BEFORE, size, 2):
        log_jacobian += scale(trial, degrees, field, step, 0.0)
    return log_jacobian


@lean_kernel
def scale_time_since_change(trial: State, degrees: float, step: float, last: float) -> float:
    """Multiply the time from each change to the last visit by exp(step), and divide the slopes after it."""
    size = len(trial.delta)
    log_jacobian = scale(trial, degrees, CHANGE, step, last)
    for field in range(size - 2, size):
        log_jacobian += scale(trial, degrees, field, -step, 0.0)
    return log_jacobian


@lean_kernel
def centre_for(effects: NDArray, field: int, source: int, last: float) -> float:
    """The mean of the source, over the locations whose readings see the field (any but η)."""
    total = centre = 0.0
    for site in range(len(effects)):
        seen = field < effects.shape[1] - 2 or effects[site, CHANGE] < last
        weight = 1.0 if seen else 1e-6
        total, centre = total + weight, centre + weight * effects[site, source]
    return centre / total
