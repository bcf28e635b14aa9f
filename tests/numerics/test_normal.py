import numpy as np
from scipy import special

from vfmodels.numerics import normal


def test_log_normal_cdf_in_both_tails():
    points = [-300, -30.01, -29.9, -5, 0, 3, 8.2, 8.4]
    np.testing.assert_allclose(
        [normal.log_normal_cdf(float(z)) for z in points], special.log_ndtr(points), atol=1e-11
    )
