"""Forward filtering and backward sampling: an exact draw of a scalar autoregression that is seen with noise.

Carter and Kohn (1994), "On Gibbs sampling for state space models", Biometrika 81.
Frühwirth-Schnatter (1994), "Data augmentation and dynamic linear models", Journal of Time Series Analysis 15.
"""

from typing import NamedTuple

from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.numerics.jit import lean_kernel
from vfmodels.numerics.mcmc.conjugate import draw_scalar_normal


class Autoregression(NamedTuple):
    """x_t ~ N(coefficients_t·x_{t−1}, variances_t × a common scale), where the x before the first is 0."""

    coefficients: NDArray
    variances: NDArray


@lean_kernel
def ffbs(rng: Generator, prior: Autoregression, scale: float, values: NDArray, precisions: NDArray) -> None:
    """Replace the observations `values`, each N(x_t, 1 / precisions_t), by a draw of x.

    A precision of 0 marks a time that is not seen. Destroys `precisions`.
    """
    # Forwards, the arrays become the mean and the precision of x_t given the observations up to t.
    mean = variance = 0.0
    for time, coefficient in enumerate(prior.coefficients):
        predicted = coefficient**2 * variance + scale * prior.variances[time]
        variance = 1 / (1 / predicted + precisions[time])
        mean = variance * (coefficient * mean / predicted + precisions[time] * values[time])
        values[time], precisions[time] = mean, 1 / variance
    for time in range(len(values) - 1, -1, -1):
        precision, linear = precisions[time], precisions[time] * values[time]
        if time + 1 < len(values):
            coefficient, variance = prior.coefficients[time + 1], scale * prior.variances[time + 1]
            precision += coefficient**2 / variance
            linear += coefficient * values[time + 1] / variance
        values[time] = draw_scalar_normal(rng, precision, linear)
