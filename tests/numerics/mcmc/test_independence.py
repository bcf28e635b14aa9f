import numpy as np
import pytest
from scipy import stats

from vfmodels.numerics.mcmc.independence import Laplace, independence_step


@pytest.mark.parametrize("laplace", [Laplace(np.log(3), 3.0), Laplace(0.5, 1.0)], ids=["right", "rough"])
def test_a_skewed_target_is_reached_from_its_tail(laplace):
    rng, values = np.random.default_rng(0), np.full(20_000, -6.0)
    for _ in range(30):
        values = independence_step(rng, lambda x: 3 * x - np.exp(x), values, laplace)
    assert stats.kstest(values, stats.loggamma(3).cdf).pvalue > 1e-4
