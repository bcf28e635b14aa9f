"""Non-centred proposals for rows that are jointly normal with a common mean and a covariance between columns.

An affine map is applied to every row, and the mean and the covariance follow. The rows' standardised
values do not change, so their density cancels against their Jacobian. Alternating this with the centred,
conjugate draws crosses the funnel between a variance and its effects.

Yu and Meng (2011), "To center or not to center: that is not the question", JCGS 20.
Liu and Sabatti (2000), "Generalised Gibbs sampler and multigrid Monte Carlo", Biometrika 87.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from vfmodels.numerics.jit import lean_kernel


class Shear(NamedTuple):
    """x[target] += amount·(x[source] − centre). Where source is target it scales by 1 + amount."""

    target: int
    source: int
    amount: float
    centre: float


@lean_kernel
def apply_shear(shear: Shear, rows: NDArray, mean: NDArray, precision: NDArray) -> None:
    """Map the rows, their mean and the inverse of their covariance, in place.

    A shear has a Jacobian of 1. A scaling by c about a fixed centre leaves c^(1 − ν) in the Metropolis
    ratio, from the Jacobians and the determinant in an InvWishart(ν, ·) prior on the covariance.
    """
    target, source, amount, centre = shear
    mean[target] += amount * (mean[source] - centre)
    for row in range(len(rows)):
        rows[row, target] += amount * (rows[row, source] - centre)
    back = -amount / (1 + amount) if target == source else -amount
    for row in range(len(precision)):
        precision[row, source] += back * precision[row, target]
    for column in range(len(precision)):
        precision[source, column] += back * precision[target, column]
