import numpy as np
from scipy import stats

from vfmodels.numerics.mcmc import conjugate


def test_drawn_precisions_are_wishart():
    rng, scale = np.random.default_rng(1), np.array([[2.0, 0.8, 0], [0.8, 1, -0.3], [0, -0.3, 1.5]])
    ours = np.zeros((4000, 3, 3))
    for precision in ours:
        conjugate.draw_precision_rows(rng, 4.5, scale.copy(), 0, precision)
    theirs = stats.wishart(4.5, np.linalg.inv(scale)).rvs(4000, random_state=2)
    for index in zip(*np.tril_indices(3), strict=True):
        assert stats.ks_2samp(ours[:, *index], theirs[:, *index]).pvalue > 1e-4


def test_normal_draws_from_the_canonical_form():
    rng, precision = np.random.default_rng(1), np.array([[2.0, 0.8, 0], [0.8, 1, -0.3], [0, -0.3, 1.5]])
    linear, covariance = np.array([1.0, -2, 0.5]), np.linalg.inv(precision)
    draws = np.tile(linear, (4000, 1))
    for draw in draws:
        conjugate.draw_normal(rng, precision.copy(), draw, 3)
    for direction in ([1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]):
        exact = stats.norm(direction @ covariance @ linear, np.sqrt(direction @ covariance @ direction))
        assert stats.kstest(draws @ direction, exact.cdf).pvalue > 1e-4
    alone = [conjugate.draw_scalar_normal(rng, 4.0, 2.0) for _ in range(4000)]
    assert stats.kstest(alone, stats.norm(0.5, 0.5).cdf).pvalue > 1e-4


def test_large_normal_draws_alone_and_stacked():
    rng, precision, shift = np.random.default_rng(0), np.array([[2, 1.8], [1.8, 3]]), np.array([1.0, -4])
    alone = np.array([conjugate.draw_large_normal(rng, precision.copy(), shift) for _ in range(3000)])
    for draws in (
        alone,
        conjugate.draw_large_normal(rng, np.tile(precision, (3000, 1, 1)), np.tile(shift, (3000, 1))),
    ):
        white = (draws - np.linalg.solve(precision, shift)) @ np.linalg.cholesky(precision)
        for direction in [1, 0], [0, 1], [0.6, 0.8]:
            assert stats.kstest(white @ direction, "norm").pvalue > 1e-4
