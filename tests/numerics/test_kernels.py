import numpy as np
import pytest
from scipy import special, stats

import vfmodels as vf
from tests.oracles import dense_precision
from vfmodels.numerics import normal
from vfmodels.numerics.linalg import sparse
from vfmodels.numerics.mcmc import conjugate, truncated_normal


def test_log_normal_cdf_in_both_tails():
    points = [-300, -30.01, -29.9, -5, 0, 3, 8.2, 8.4]
    np.testing.assert_allclose(
        [normal.log_normal_cdf(float(z)) for z in points], special.log_ndtr(points), atol=1e-11
    )


@pytest.mark.parametrize("mean", [-4.0, -0.1, 0.0, 1.0, 40.0])
def test_negative_draws_are_truncated_normal(mean):
    rng = np.random.default_rng(1)
    draws = [truncated_normal.draw_negative(rng, mean, 2.0) for _ in range(4000)]
    assert stats.kstest(draws, stats.truncnorm(-np.inf, -mean / 2, mean, 2).cdf).pvalue > 1e-4


def test_sparse_factor_of_a_block_and_its_conditional_mean():
    rng, lattice = np.random.default_rng(1), vf.field_lattice()
    weights, free, values = rng.random(162), rng.random(52) < 0.6, rng.normal(size=52)
    pattern, dense = sparse.analyse(lattice.edges, 52), dense_precision(lattice, weights, 0.9)
    factor, block = np.empty(len(pattern.rows)), dense[np.ix_(free, free)]
    assert sparse.factorise_part(pattern, weights, 0.9, free, factor) == pytest.approx(
        np.linalg.slogdet(block)[1]
    )
    expected = values.copy()
    expected[free] = -np.linalg.solve(block, dense[np.ix_(free, ~free)] @ values[~free])
    sparse.interpolate(pattern, weights, 0.9, free, factor, values)
    np.testing.assert_allclose(values, expected)


def test_drawn_precisions_are_wishart():
    rng, scale = np.random.default_rng(1), np.array([[2.0, 0.8, 0], [0.8, 1, -0.3], [0, -0.3, 1.5]])
    ours = np.zeros((4000, 3, 3))
    for precision in ours:
        conjugate.draw_precision_rows(rng, 4.5, scale.copy(), 0, precision)
    theirs = stats.wishart(4.5, np.linalg.inv(scale)).rvs(4000, random_state=2)
    for index in zip(*np.tril_indices(3), strict=True):
        assert stats.ks_2samp(ours[:, *index], theirs[:, *index]).pvalue > 1e-4
