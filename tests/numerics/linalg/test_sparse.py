import numpy as np
import pytest

import vfmodels as vf
from tests.oracles import dense_precision
from vfmodels.numerics.linalg import sparse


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
