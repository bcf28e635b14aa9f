import numpy as np
import pytest
from scipy import stats

from tests.examples import small_lattice
from tests.oracles import dense_precision
from vfmodels.numerics.linalg.sparse import analyse, factorise_part
from vfmodels.numerics.mcmc.ghk import Orthant, ghk, log_probability

FREE, SIDE = np.array([1, 1, 0, 1, 1, 0], dtype=bool), np.array([-1, 1, 0, 0, -1, 0])
MEAN, SCALE = np.array([0.4, 0.2, np.nan, -1.0, -0.3, np.nan]), 1.5


@pytest.fixture(scope="module")
def orthant():
    """The sparse form, and the dense covariance of its free nodes."""
    lattice = small_lattice()
    weights, pattern = np.linspace(0.2, 2, len(lattice.edges)), analyse(lattice.edges, 6)
    factor = np.empty(len(pattern.rows))
    factorise_part(pattern, weights, 0.9, FREE, factor)
    covariance = SCALE**2 * np.linalg.inv(dense_precision(lattice, weights, 0.9)[np.ix_(FREE, FREE)])
    return Orthant(pattern, factor, MEAN, FREE, SIDE), covariance


def test_weighted_draws_agree_with_rejection_sampling(orthant):
    (sparse, covariance), rng = orthant, np.random.default_rng(1)
    draws = np.full((5000, 6), 7.0)
    log_weights = np.array([ghk(rng, sparse, SCALE, values, True) for values in draws])
    assert (draws[:, ~FREE] == 7).all()
    assert (SIDE * draws >= 0).all()
    np.testing.assert_allclose([ghk(rng, sparse, SCALE, values, False) for values in draws], log_weights)

    normal = rng.multivariate_normal(MEAN[FREE], covariance, 200_000)
    inside = (SIDE[FREE] * normal >= 0).all(axis=1)
    for power in (0, 1, 2):
        ours, theirs = np.exp(log_weights)[:, None] * draws[:, FREE] ** power, inside[:, None] * normal**power
        errors = np.hypot(stats.sem(ours), stats.sem(theirs))
        assert (abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 4.5 * errors).all()


def test_the_log_probability_is_scipy_s(orthant):
    (sparse, covariance), rng = orthant, np.random.default_rng(1)
    signs, signed = SIDE[SIDE != 0], SIDE[FREE] != 0
    flipped = covariance[np.ix_(signed, signed)] * np.outer(signs, signs)
    expected = stats.multivariate_normal(cov=flipped, seed=1).logcdf(signs * MEAN[SIDE != 0])
    estimates = [log_probability(rng, sparse, SCALE, 20) for _ in range(4000)]
    assert np.mean(estimates) == pytest.approx(expected, abs=4.5 * stats.sem(estimates))
