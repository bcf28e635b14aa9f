import numpy as np
import pytest
from scipy import stats

from vfmodels.numerics.linalg import bivariate


def test_scores_and_densities_against_scipy():
    normal, covariance = (
        bivariate.Bivariate(2.0, -0.7, 0.9, 1.0, -3.0),
        np.linalg.inv([[2, -0.7], [-0.7, 0.9]]),
    )
    exact = stats.multivariate_normal(covariance @ [1, -3], covariance)
    for point in np.random.default_rng(1).normal(size=(5, 2)):
        scores = bivariate.standardise(normal, *point)
        density = stats.norm.logpdf(scores).sum() + np.log(bivariate.root_determinant(normal))
        assert density == pytest.approx(exact.logpdf(point))
        assert bivariate.log_density(normal, *point) == pytest.approx(density - exact.logpdf([0, 0]))
        np.testing.assert_allclose(bivariate.unstandardise(normal, *scores), point)
