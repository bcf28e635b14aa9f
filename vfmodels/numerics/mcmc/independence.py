"""The independence sampler, with a Student-t proposal on the Laplace approximation to the target.

Its tails are heavier than those of a log-concave target, so no state holds it for long.

Tierney (1994), "Markov chains for exploring posterior distributions", Annals of Statistics 22.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

_DEGREES_OF_FREEDOM = 8


class Laplace(NamedTuple):
    """Of each target. It must not depend on the present value."""

    mode: NDArray
    curvature: NDArray  # minus the second derivative of the log density there


def independence_step(
    rng: Generator, log_density: Callable[[NDArray], NDArray], values: NDArray, laplace: Laplace
) -> NDArray:
    """The next values. Each is a target of its own, and `log_density` works element by element."""
    width = laplace.curvature**-0.5

    def log_weight(value: NDArray) -> NDArray:
        squared = ((value - laplace.mode) / width) ** 2
        return log_density(value) + (_DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(squared / _DEGREES_OF_FREEDOM)

    proposal = laplace.mode + width * rng.standard_t(_DEGREES_OF_FREEDOM, values.shape)
    accepted = log_weight(proposal) - log_weight(values) > -rng.standard_exponential(values.shape)
    return np.where(accepted, proposal, values)
