import numpy as np
import pytest
from scipy import stats

from vfmodels.numerics.mcmc.crank_nicolson import crank_nicolson


def test_it_keeps_a_standard_normal_and_has_the_correlation_that_its_step_gives():
    rng = np.random.default_rng(1)
    before = rng.normal(size=4000)
    after = [crank_nicolson(rng, score, 0.6) for score in before]
    assert stats.kstest(after, stats.norm.cdf).pvalue > 1e-4
    assert np.corrcoef(before, after)[0, 1] == pytest.approx(0.8, abs=4.5 * (1 - 0.8**2) / np.sqrt(4000))
