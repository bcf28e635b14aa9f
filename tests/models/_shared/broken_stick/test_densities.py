"""Each kernel is a second copy of a density: its differences must be those of the model's own logp."""

import numpy as np
import pytest

import vfmodels as vf
from tests.examples import small_eye
from tests.models.kernels import assert_same_differences, two_points
from vfmodels.models._shared.broken_stick import pointwise
from vfmodels.models._shared.broken_stick.site import site_likelihood


@pytest.mark.parametrize("form", [None, "discrete", "continuous", "latent"])
def test_pointwise(form):
    model = (
        vf.pointwise_change_point(small_eye(), change_point=form)
        if form
        else vf.pointwise_linear(small_eye())
    )
    chain, *points = two_points(model)

    def density(point):
        chain.move_to(point)
        return sum(
            site_likelihood(chain.series, site, row)
            + pointwise.prior_density(chain.priors, chain.series, row)
            for site, row in enumerate(chain.rows)
        )

    assert_same_differences(model, density, points, lambda point: np.log(point["noise_variance"]).sum())
