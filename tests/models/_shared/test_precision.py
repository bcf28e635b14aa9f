"""Against the dense matrix, written out."""

import numpy as np
import pytest

import vfmodels as vf
from tests.oracles import dense_precision
from vfmodels.models._shared.precision import precision_of, weigh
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
