import numpy as np
from scipy import stats

from vfmodels.numerics.mcmc.elliptical_slice import Ellipse, elliptical_slice

MEAN, SD = np.array([1.0, -2.0]), np.array([2.0, 0.5])


def updated(rng, log_likelihood, values, steps):
    for _ in range(steps):
        ellipse = Ellipse(MEAN, values.copy(), rng.normal(MEAN, SD))
        elliptical_slice(rng, log_likelihood, (values,), values, ellipse)
    return values


def test_it_reaches_a_conjugate_and_a_truncated_posterior():
    def log_likelihood(values):
        return -((values[0] - 3) ** 2) / 2 if values[1] > -2 else -np.inf

    rng = np.random.default_rng(1)
    draws = np.array([updated(rng, log_likelihood, np.zeros(2), 20) for _ in range(600)])
    assert stats.kstest(draws[:, 0], stats.norm(2.6, np.sqrt(0.8)).cdf).pvalue > 1e-4
    assert stats.kstest(draws[:, 1], stats.halfnorm(-2, 0.5).cdf).pvalue > 1e-4


def test_it_stays_where_no_point_is_acceptable():
    values = updated(np.random.default_rng(1), lambda values: np.nan, np.array([0.3, 0.4]), 1)
    assert values.tolist() == [0.3, 0.4]
