"""Where spCP's long moves send the mean change point: into view if no change is seen, and else far away."""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.models._shared.broken_stick.site import CHANGE, Series
from vfmodels.models.spcp.state import Priors
from vfmodels.numerics.jit import lean_kernel

# The shares of three normals: learnt in warm-up, over the follow-up, and as wide as the prior.
_SHARES_UNSEEN, _SHARES_SEEN = (0.75, 0.15, 0.1), (0.2, 0.1, 0.7)
_FIRST_MEMORY, _LONGEST_MEMORY = 10.0, 2000.0


def first_aim(times: NDArray) -> NDArray:
    """The mean and variance of the mean change point when a change is seen, and the sweeps behind them."""
    return np.array([times[0] + np.ptp(times) / 2, np.ptp(times) ** 2 / 4, _FIRST_MEMORY])


@lean_kernel
def learn_aim(series: Series, effects: NDArray, aim: NDArray) -> None:
    if not stays_out_of_view(series, effects, 0.0):
        gap = _moments(effects)[0] - aim[0]
        aim[0] += gap / aim[2]
        aim[1] += (gap**2 - aim[1]) / aim[2]
        aim[2] = min(aim[2] + 1, _LONGEST_MEMORY)


@lean_kernel
def stays_out_of_view(series: Series, effects: NDArray, shift: float) -> bool:
    """Whether no location has changed, before the shift or after it."""
    return _earliest(effects) + min(shift, 0.0) >= series.times[-1]


@lean_kernel
def draw_jump(
    rng: Generator, series: Series, priors: Priors, effects: NDArray, aim: NDArray
) -> tuple[float, float]:
    """A shift of all change points, and its Hastings term."""
    (mean, spread), last = _moments(effects), series.times[-1]
    middle, lead = (series.times[0] + last) / 2, _earliest(effects) - last
    centres = (aim[0], middle, middle)
    widths = (math.sqrt(aim[1]), spread + last - middle, math.sqrt(priors.delta_variance[CHANGE]))
    shares, choice = _SHARES_UNSEEN if lead >= 0 else _SHARES_SEEN, rng.random()
    part = int(choice > shares[0]) + int(choice > shares[0] + shares[1])
    shift = centres[part] + widths[part] * rng.standard_normal() - mean
    shares_back = _SHARES_UNSEEN if lead + shift >= 0 else _SHARES_SEEN
    back = forth = 0.0
    for part in range(3):
        back += shares_back[part] * _normal(mean, centres[part], widths[part])
        forth += shares[part] * _normal(mean + shift, centres[part], widths[part])
    return shift, math.log(back / forth)


@lean_kernel
def _normal(value: float, centre: float, width: float) -> float:
    return math.exp(-0.5 * ((value - centre) / width) ** 2) / width


@lean_kernel
def _earliest(effects: NDArray) -> float:
    earliest = math.inf
    for site in range(len(effects)):
        earliest = min(earliest, effects[site, CHANGE])
    return earliest


@lean_kernel
def _moments(effects: NDArray) -> tuple[float, float]:
    """The mean and the SD of the change points."""
    mean = variance = 0.0
    for site in range(len(effects)):
        mean += effects[site, CHANGE] / len(effects)
    for site in range(len(effects)):
        variance += (effects[site, CHANGE] - mean) ** 2 / len(effects)
    return mean, math.sqrt(variance)
