import numpy as np
from scipy import stats

from vfmodels.numerics.mcmc.metropolis import accepts, random_step


def test_a_random_walk_reaches_a_gamma_target():
    rng, ends = np.random.default_rng(1), []
    for _ in range(400):
        x = 0.0
        for _ in range(25):
            step = random_step(rng, 0.3, 3.0)
            x += step * accepts(rng, 3 * step - np.exp(x + step) + np.exp(x))
        ends.append(np.exp(x))
    assert stats.kstest(ends, stats.gamma(3).cdf).pvalue > 1e-4


def test_a_ratio_that_is_not_a_number_is_refused():
    rng = np.random.default_rng(1)
    assert [accepts(rng, ratio) for ratio in (np.nan, -np.inf, 0.0, np.inf)] == [False, False, True, True]
