import numpy as np
import pytest

from vfmodels.numerics.linalg.gauss_jordan import eliminate, invert


def positive_definite(size):
    factor = np.random.default_rng(size).normal(size=(size, 2 * size))
    return factor @ factor.T


@pytest.mark.parametrize("size", [1, 3, 4, 6, 36])
def test_inverses_match_numpy(size):
    matrix = positive_definite(size)
    for root, inverted in [(False, matrix), (True, np.linalg.cholesky(matrix))]:
        result = matrix.copy()
        assert invert(result, root) == pytest.approx(np.linalg.slogdet(matrix)[1])
        np.testing.assert_allclose(result, np.linalg.inv(inverted), atol=1e-10)
    assert np.isnan(invert(-matrix, False))


def test_eliminating_in_a_precision_integrates_that_variable_out():
    covariance, others = positive_definite(5), np.ix_([0, 1, 3, 4], [0, 1, 3, 4])
    precision = np.linalg.inv(covariance)
    pivot = eliminate(precision, 2, 0, 5, np.empty(5))
    np.testing.assert_allclose(precision[others], np.linalg.inv(covariance[others]))
    assert pivot == pytest.approx(np.linalg.det(covariance[others]) / np.linalg.det(covariance))
