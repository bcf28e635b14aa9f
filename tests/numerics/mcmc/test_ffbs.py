import numpy as np
from scipy import stats

from vfmodels.numerics.mcmc.ffbs import Autoregression, ffbs


def test_draws_are_those_of_the_dense_posterior():
    prior = Autoregression(np.array([0.7, 0.9, -0.5, 1.2, 0.3]), np.array([1.0, 0.2, 0.6, 0.1, 2.0]))
    seen, precisions = np.array([1.0, -2.0, 9.0, 0.5, 3.0]), np.array([0.5, 2.0, 0.0, 4.0, 0.1])
    innovations = np.eye(5) - np.diag(prior.coefficients[1:], -1)
    precision = innovations.T @ np.diag(1 / (1.7 * prior.variances)) @ innovations + np.diag(precisions)

    rng, draws = np.random.default_rng(1), np.tile(seen, (5000, 1))
    for values in draws:
        ffbs(rng, prior, 1.7, values, precisions.copy())

    white = (draws - np.linalg.solve(precision, precisions * seen)) @ np.linalg.cholesky(precision)
    assert stats.kstest(white, "norm").pvalue.min() > 1e-4
    assert abs(np.corrcoef(white.T) - np.eye(5)).max() < 4.5 / np.sqrt(len(draws))
