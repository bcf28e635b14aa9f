"""Elliptical slice sampling, for a normal prior times any likelihood. It always moves, and needs no tuning.

Murray, Adams and MacKay (2010), "Elliptical slice sampling", AISTATS.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.numerics.jit import generic_kernel

_NARROWEST_BRACKET = 1e-12


class Ellipse(NamedTuple):
    """The points mean + (start − mean)·cos θ + (draw − mean)·sin θ. Each is an array or a tuple."""

    mean: Any  # of the prior
    start: Any  # a copy of the present values
    draw: Any  # from the prior


@generic_kernel
def elliptical_slice(
    rng: Generator, log_likelihood: Callable[..., float], arguments: tuple, values: NDArray, ellipse: Ellipse
) -> None:
    """Update `values` in place. `log_likelihood(*arguments)` must read them from where they are."""
    mean, start, draw = ellipse
    height = log_likelihood(*arguments) - rng.standard_exponential()
    angle = 2 * math.pi * rng.random()
    low, high = angle - 2 * math.pi, angle
    while high - low > _NARROWEST_BRACKET:
        cosine, sine = math.cos(angle), math.sin(angle)
        for at in range(len(values)):
            values[at] = start[at] + (start[at] - mean[at]) * (cosine - 1) + (draw[at] - mean[at]) * sine
        if log_likelihood(*arguments) > height:
            return
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = low + (high - low) * rng.random()
    for at in range(len(values)):
        values[at] = start[at]
