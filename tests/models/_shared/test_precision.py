"""Against the dense matrix, written out."""

import numpy as np
import pytest

import vfmodels as vf
from tests.examples import small_eye, small_lattice
from tests.oracles import conditional, dense_precision
from vfmodels.models._shared.precision import precision_of, site_conditional, weigh
from vfmodels.models._shared.weights import edge_weights


@pytest.mark.parametrize("weights", ["continuous", "binary"])
def test_tabled_weights_and_log_determinants(weights):
    lattice = vf.field_lattice()
    precision = precision_of(
        vf.stbound(vf.simulate("stbound", random_seed=1), weights=weights)._vfmodels.problem
    )
    by_class = np.empty(precision.classes.shape[1])
    for log_alpha in np.random.default_rng(1).uniform(-10, 10, (100, 1)):
        expected = edge_weights(np.exp(log_alpha), lattice.dissimilarity, weights)
        dense = np.linalg.slogdet(dense_precision(lattice, expected, 0.99))[1]
        assert weigh(precision, log_alpha, by_class) == pytest.approx(dense, abs=1e-6)
        np.testing.assert_allclose(by_class[precision.edge_classes], expected, rtol=1e-12, atol=1e-17)


def test_a_location_given_the_others():
    lattice, rng = small_lattice(), np.random.default_rng(1)
    precision = precision_of(vf.stbound(small_eye(), lattice=lattice, rho=0.7)._vfmodels.problem)
    weights, field = rng.random(precision.classes.shape[1]), rng.normal(size=6)
    cov = np.linalg.inv(dense_precision(lattice, weights[precision.edge_classes], 0.7))
    for site in range(6):
        mean, variance = conditional(1.3, cov, field, np.arange(6) == site)
        diagonal, linear = site_conditional(precision, weights, field, site, 1.3)
        assert (linear / diagonal, 1 / diagonal) == pytest.approx((mean.item(), variance.item()))
