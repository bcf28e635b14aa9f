import numpy as np
import pytest
from scipy import stats

from vfmodels.numerics.mcmc.interweaving import Shear, apply_shear


@pytest.mark.parametrize(("shear", "factor"), [(Shear(0, 1, 0.7, 0.3), 1.0), (Shear(1, 1, 0.7, 0.3), 1.7)])
def test_what_is_left_of_the_metropolis_ratio(shear, factor):
    """The densities and the Jacobian by differences leave factor^(1 − ν), beside the prior's trace."""
    degrees, lower = 6.0, np.tril_indices(2)

    def unpack(flat):
        return flat[:8].reshape(4, 2).copy(), flat[8:10].copy(), flat[[10, 11, 11, 12]].reshape(2, 2)

    def moved(flat):
        rows, mean, covariance = unpack(flat)
        precision = np.linalg.inv(covariance)
        apply_shear(shear, rows, mean, precision)
        return np.concatenate([rows.ravel(), mean, np.linalg.inv(precision)[lower]])

    def density(flat):
        rows, mean, covariance = unpack(flat)
        prior = (
            stats.invwishart(degrees, np.eye(2)).logpdf(covariance) + np.linalg.inv(covariance).trace() / 2
        )
        return stats.multivariate_normal(mean, covariance).logpdf(rows).sum() + prior

    start = np.append(np.random.default_rng(1).normal(size=10), [2.0, 0.5, 1.0])
    jacobian = [(moved(start + nudge) - moved(start - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(13)]
    ratio = density(moved(start)) - density(start) + np.linalg.slogdet(jacobian)[1]
    assert ratio == pytest.approx((1 - degrees) * np.log(factor), abs=1e-6)
    assert not np.allclose(moved(start), start)
