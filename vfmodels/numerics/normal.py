"""The normal distribution function, in the tails where censored readings lie."""

import math

from vfmodels.numerics.jit import lean_kernel


@lean_kernel
def log_normal_cdf(z: float) -> float:
    """log Φ(z), accurate in both tails."""
    if z > 8.3:
        return 0.0
    if z > -30.0:
        return math.log(0.5 * math.erfc(-z / math.sqrt(2.0)))
    w = 1.0 / (z * z)
    series = 1.0 - w * (1.0 - 3.0 * w * (1.0 - 5.0 * w * (1.0 - 7.0 * w)))
    return -0.5 * z * z - math.log(-z * math.sqrt(2.0 * math.pi) / series)
