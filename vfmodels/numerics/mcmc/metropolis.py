"""The Metropolis-Hastings decision, and a random-walk proposal that needs no tuning.

Hastings (1970), "Monte Carlo sampling methods using Markov chains and their applications", Biometrika 57.
"""

import math

from numpy.random import Generator

from vfmodels.numerics.jit import lean_kernel


@lean_kernel
def accepts(rng: Generator, log_ratio: float) -> bool:
    """True with probability min(1, exp(log_ratio)). A ratio that is not a number is refused."""
    return log_ratio > -rng.standard_exponential()


@lean_kernel
def random_step(rng: Generator, shortest: float, longest: float) -> float:
    """A normal step whose SD is log-uniform between these, so it suits narrow and wide parts of a target."""
    return rng.standard_normal() * shortest * math.exp(rng.random() * math.log(longest / shortest))
