"""Each kernel is a second copy of a density: its differences must be those of the model's own logp."""

import numpy as np

from tests.examples import started_chain
from tests.oracles import model_density


def two_points(model):
    chain, first = started_chain(model)
    return chain, first, {name: values[-1] for name, values in chain.advance(5, False).items()}


def assert_same_differences(model, kernel_density, points, log_jacobian=lambda point: 0):
    declared = model_density(model)
    gaps = [kernel_density(point) - declared(point) - log_jacobian(point) for point in points]
    assert np.isfinite(gaps).all()
    assert abs(declared(points[0]) - declared(points[1])) > 1e-3
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-6, rtol=0)
