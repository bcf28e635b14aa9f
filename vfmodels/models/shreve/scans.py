"""The distribution of the readings, with the visit effects integrated out."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray


def observe_multivariate_normal(name: str, mean: Any, covariance: Any, readings: NDArray) -> Any:
    """Declare each visit's readings multivariate normal, leaving the missing ones out.

    `mean` and `readings` are by (visit, location), and `covariance` has one matrix for each visit.
    """
    seen = ~np.isnan(readings)
    present, both = np.nonzero(seen), seen[:, :, None] & seen[:, None, :]
    position = np.maximum(np.cumsum(seen).reshape(seen.shape) - 1, 0)

    def dist(mean: Any, covariance: Any, size: Any) -> Any:
        return pm.MvNormal.dist(mean, covariance)[present]

    def logp(value: Any, mean: Any, covariance: Any) -> Any:
        # A missing reading becomes an independent standard normal at 0, whose density is a constant.
        root = pt.linalg.cholesky(covariance * both + np.eye(seen.shape[1]) * ~both)
        white = pt.linalg.solve_triangular(root, (value[position] - mean) * seen, lower=True, b_ndim=1)
        log_root = pt.log(pt.diagonal(root, axis1=-2, axis2=-1))
        return -(white**2 / 2 + log_root).sum() - seen.sum() * np.log(2 * np.pi) / 2

    return pm.CustomDist(
        name,
        mean,
        covariance,
        dist=dist,
        logp=logp,
        signature="(v,k),(v,k,k)->(r)",
        observed=readings[seen],
        dims="reading",
    )
