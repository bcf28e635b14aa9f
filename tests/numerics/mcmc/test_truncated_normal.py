import numpy as np
import pytest
from scipy import stats

from vfmodels.numerics.mcmc import truncated_normal


@pytest.mark.parametrize("mean", [-4.0, -0.1, 0.0, 1.0, 40.0])
def test_negative_draws_are_truncated_normal(mean):
    rng = np.random.default_rng(1)
    draws = [truncated_normal.draw_negative(rng, mean, 2.0) for _ in range(4000)]
    assert stats.kstest(draws, stats.truncnorm(-np.inf, -mean / 2, mean, 2).cdf).pvalue > 1e-4


@pytest.mark.parametrize(("side", "low", "high"), [(-1, -np.inf, 0), (0, -np.inf, np.inf), (1, 0, np.inf)])
def test_draws_on_either_side(side, low, high):
    rng = np.random.default_rng(1)
    draws = [truncated_normal.draw_on_side(rng, -1.0, 2.0, side) for _ in range(2000)]
    assert stats.kstest(draws, stats.truncnorm((low + 1) / 2, (high + 1) / 2, -1, 2).cdf).pvalue > 1e-4
