"""The moves of the hidden points, against rejection sampling from the dense normal."""

import numpy as np
import pytest
from scipy import stats

import vfmodels as vf
from tests.examples import small_eye, small_lattice
from tests.oracles import conditional, dense_precision
from vfmodels.models._shared.leroux_field.hidden import Field, _scale_move, impute_hidden
from vfmodels.models._shared.precision import precision_of

HIDDEN, SIDE = np.array([0, 1, 1, 0, 1, 1], dtype=bool), np.array([0, 0, -1, 0, 1, -1])
READ, MU, TAU, RHO = np.array([0.9, 0, 0, 0.4, 0, 0]), -0.8, 0.7, 0.6


@pytest.mark.parametrize("move", [_scale_move, impute_hidden])
def test_exact_draws_stay_exact(move):
    lattice, rng = small_lattice(), np.random.default_rng(1)
    precision = precision_of(vf.stbound(small_eye(), lattice=lattice, rho=RHO)._vfmodels.problem)
    weights = np.exp(-precision.classes[0])
    cov = TAU**2 * np.linalg.inv(dense_precision(lattice, weights[precision.edge_classes], RHO))
    normal = rng.multivariate_normal(*conditional(MU, cov, READ, HIDDEN), 60_000)
    exact = normal[(SIDE[HIDDEN] * normal >= 0).all(axis=1)]
    starts, others = exact[:2000], exact[2000:]

    fields = np.tile(READ, (len(starts), 1))
    fields[:, HIDDEN] = starts
    for values in fields:
        for _ in range(10):
            move(rng, precision, Field(values, HIDDEN, SIDE, weights, MU, TAU), np.empty(6))

    assert (fields[:, ~HIDDEN] == READ[~HIDDEN]).all()
    assert (fields[:, HIDDEN] != starts).mean() > 0.99
    assert stats.ks_2samp(fields[:, HIDDEN], others).pvalue.min() > 1e-4
