import numpy as np
import pytest

from vfmodels.numerics.linalg.cholesky import back_solve, cholesky, forward_solve


def test_the_factor_and_the_solves_of_a_leading_block():
    rng = np.random.default_rng(1)
    matrix, values = np.cov(rng.normal(size=(5, 9))), rng.normal(size=5)
    block, lower, solved = matrix[:4, :4], matrix.copy(), values.copy()
    assert cholesky(lower, 4) == pytest.approx(np.linalg.slogdet(block)[1])
    np.testing.assert_allclose(np.tril(lower[:4, :4]), np.linalg.cholesky(block))
    forward_solve(lower, solved, 4)
    back_solve(lower, solved, 4)
    np.testing.assert_allclose(solved, [*np.linalg.solve(block, values[:4]), values[4]])
