"""Step sizes and masses by stochastic approximation (Robbins-Monro). They adapt during warm-up only.

Andrieu and Thoms (2008), "A tutorial on adaptive MCMC", Statistics and Computing 18.
"""

import math

from numpy.typing import NDArray

from vfmodels.numerics.jit import lean_kernel


@lean_kernel
def diminishing_gain(rounds: int) -> float:
    """The weight of the next observation, after so many."""
    return 2 / (rounds + 5) ** 0.6


@lean_kernel
def adapted_step(step: float, acceptance: float, target: float, gain: float) -> float:
    """A longer step after an acceptance above the target rate, and a shorter one after one below."""
    return step * math.exp(gain * (acceptance - target))


@lean_kernel
def adapt_scales(scales: NDArray, gradient: NDArray, gain: float) -> None:
    """Move each mass, 1 / scale², towards the mean square of the gradient, which is the mean curvature."""
    for at, scale in enumerate(scales):
        # The cap keeps the steep first steps of a chain from being remembered.
        ratio = min((gradient[at] * scale) ** 2, 20.0)
        scales[at] = scale / math.sqrt(1 + gain * (ratio - 1))


def step_ratio(new_target: float, old_target: float) -> float:
    """About how a leapfrog step changes with the rate of acceptance: rejections go as its square."""
    return math.sqrt((1 - new_target) / (1 - old_target))
