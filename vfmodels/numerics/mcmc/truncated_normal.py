"""Draws of a normal variable on one side of zero, by rejection.

Robert (1995), "Simulation of truncated normal variables", Statistics and Computing 5.
"""

import math

from numpy.random import Generator

from vfmodels.numerics.jit import lean_kernel


@lean_kernel
def draw_negative(rng: Generator, mean: float, sd: float) -> float:
    """A draw of N(mean, sd²) given that it is below zero."""
    depth = mean / sd
    if not math.isfinite(depth):
        return min(mean, -1e-300)
    if depth < 0.0:
        while True:
            z = rng.standard_normal()
            if z > depth:
                return sd * (depth - z)
    # In a tail the proposal is exponential, with the best rate, depth + lead.
    lead = 2.0 / (depth + math.hypot(depth, 2.0))
    while True:
        excess = rng.standard_exponential() / (depth + lead)
        if 2.0 * rng.standard_exponential() > (excess - lead) ** 2:
            return -sd * excess


@lean_kernel
def draw_on_side(rng: Generator, mean: float, sd: float, side: int) -> float:
    """A draw below zero for side −1, above it for +1, and anywhere for 0."""
    if side == 0:
        return mean + sd * rng.standard_normal()
    return -side * draw_negative(rng, -side * mean, sd)
