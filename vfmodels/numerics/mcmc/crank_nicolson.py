"""The preconditioned Crank-Nicolson proposal, which is reversible for a standard normal.

So only the target's departure from that normal enters the Metropolis ratio.

Cotter, Roberts, Stuart and White (2013), "MCMC methods for functions", Statistical Science 28.
"""

import math

from numpy.random import Generator

from vfmodels.numerics.jit import lean_kernel


@lean_kernel
def crank_nicolson(rng: Generator, score: float, step: float) -> float:
    """A step of 0 stays at the standard score, and one of 1 is an independent draw."""
    return math.sqrt(1 - step**2) * score + step * rng.standard_normal()
