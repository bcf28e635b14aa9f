"""The proposal of spCP's mean change point: into the follow-up if all locations are stable, else far from it.

It is a mixture of three normals: one learnt in warm-up from the sweeps in which some location has changed,
one over the follow-up, and one as wide as the prior.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.models._shared.broken_stick.site import CHANGE
from vfmodels.models.spcp.sampler.state import Priors
from vfmodels.numerics.arrays import Scalars, mean, scalars
from vfmodels.numerics.jit import lean_kernel

_WEIGHTS_IF_ALL_STABLE, _WEIGHTS_IF_ANY_CHANGED = (0.75, 0.15, 0.1), (0.2, 0.1, 0.7)
_FIRST_MEMORY, _LONGEST_MEMORY = 10.0, 2000.0


def first_mean_change(times: NDArray) -> Scalars:
    """The learnt normal before any learning. Its memory is the number of sweeps that it stands for."""
    half = np.ptp(times) / 2
    return scalars(centre=times[0] + half, variance=half**2, memory=_FIRST_MEMORY)


@lean_kernel
def learn_mean_change(times: NDArray, effects: NDArray, learnt: Scalars) -> None:
    if not all_stable(times, effects, 0.0):
        gap = mean(effects[:, CHANGE]) - learnt.centre
        learnt.centre += gap / learnt.memory
        learnt.variance += (gap**2 - learnt.variance) / learnt.memory
        learnt.memory = min(learnt.memory + 1, _LONGEST_MEMORY)


@lean_kernel
def all_stable(times: NDArray, effects: NDArray, shift: float) -> bool:
    """Whether every location would be stable after this shift of the change points."""
    earliest = math.inf
    for site in range(len(effects)):
        earliest = min(earliest, effects[site, CHANGE])
    return earliest + shift >= times[-1]


@lean_kernel
def stay_stable(times: NDArray, effects: NDArray, shift: float) -> bool:
    """Whether every location is stable both before the shift and after it."""
    return all_stable(times, effects, min(shift, 0.0))


@lean_kernel
def draw_shift(
    rng: Generator, times: NDArray, priors: Priors, effects: NDArray, learnt: Scalars
) -> tuple[float, float]:
    """The shift that takes the mean change point to a draw from the mixture, and its log Hastings ratio."""
    old, variance, middle = mean(effects[:, CHANGE]), 0.0, (times[0] + times[-1]) / 2
    for site in range(len(effects)):
        variance += (effects[site, CHANGE] - old) ** 2 / len(effects)
    centres = (learnt.centre, middle, middle)
    sds = (
        math.sqrt(learnt.variance),
        math.sqrt(variance) + times[-1] - middle,
        math.sqrt(priors.delta_variance[CHANGE]),
    )
    weights, choice = _weights(times, effects, 0.0), rng.random()
    part = int(choice > weights[0]) + int(choice > weights[0] + weights[1])
    new = centres[part] + sds[part] * rng.standard_normal()
    back = _density(old, _weights(times, effects, new - old), centres, sds)
    return new - old, math.log(back / _density(new, weights, centres, sds))


@lean_kernel
def _weights(times: NDArray, effects: NDArray, shift: float) -> tuple[float, float, float]:
    return _WEIGHTS_IF_ALL_STABLE if all_stable(times, effects, shift) else _WEIGHTS_IF_ANY_CHANGED


@lean_kernel
def _density(value: float, weights: tuple, centres: tuple, sds: tuple) -> float:
    total = 0.0
    for part in range(len(weights)):
        total += weights[part] * math.exp(-0.5 * ((value - centres[part]) / sds[part]) ** 2) / sds[part]
    return total
