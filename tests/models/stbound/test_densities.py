"""Each kernel is a second copy of a density: its differences must be those of the model's own logp."""

import numpy as np
import pytest
from scipy import stats

import vfmodels as vf
from tests.examples import small_eye, small_lattice
from tests.models.kernels import assert_same_differences, two_points
from vfmodels.models.stbound import process
from vfmodels.models.stbound import sampler as stbound


@pytest.mark.parametrize(
    ("metrics", "options"),
    [
        (1, {}),
        (2, {"temporal": "ar1", "rho": 0.5}),
        (1, {"weights": "binary", "family": "normal"}),
        (2, {"family": "probit"}),
    ],
)
def test_stbound(metrics, options):
    priors = vf.StboundPriors(delta_variance=(4, 1, 1))
    model = vf.stbound(
        small_eye(options.get("family", "tobit")), lattice=small_lattice(metrics), priors=priors, **options
    )
    chain, first, second = two_points(model)
    state, count, size = chain.process, *chain.process.theta.shape

    def fields(point):
        chain.move_to(point)
        stbound.refresh(chain.precision, chain.fields, state, chain.occasions)
        return stbound.field_density(chain.occasions, state.theta, 0, count, False)

    held = {name: first[name] for name in ("T", "phi")}
    assert_same_differences(
        model, lambda p: fields(p) + process.path_density(state, 0, count), [first, second | held]
    )

    def hyperparameters(point):
        fields(point)
        factor = np.zeros((size, size))
        collapsed = process.decay_density(state, factor)
        return collapsed + stats.invwishart(state.degrees + count, factor @ factor.T).logpdf(point["T"])

    def log_jacobian(point):
        return np.log(-point["phi"] * np.log(point["phi"]) if state.autoregressive else point["phi"])

    assert_same_differences(
        model, hyperparameters, [first, first | {name: second[name] for name in held}], log_jacobian
    )
