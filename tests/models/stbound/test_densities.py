"""Each kernel is a second copy of a density: its differences must be those of the model's own logp."""

import numpy as np
import pytest
from scipy import stats

import vfmodels as vf
from tests.examples import small_eye, small_lattice
from tests.models.kernels import assert_same_differences, two_points
from vfmodels.models.stbound.sampler.chain import refresh
from vfmodels.models.stbound.sampler.metropolis import field_density
from vfmodels.models.stbound.sampler.process import collapsed_density, delta_density, path_density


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
    state, prior, work = chain.state, chain.data.prior, chain.work
    count, size = state.theta.shape

    def fields(point):
        chain.move_to(point)
        refresh(state, chain.data, work)
        return field_density(state.theta, work.statistics, work.weights, slice(0, count))

    def joint(point):
        return (
            fields(point)
            + path_density(state, work.transitions, slice(0, count))
            + delta_density(prior, state.delta)
        )

    held = {name: first[name] for name in ("T", "phi")}
    assert_same_differences(model, joint, [first, second | held])

    def hyperparameters(point):
        fields(point)
        factor = np.zeros((size, size))
        collapsed = collapsed_density(state, prior, work.transitions, factor)
        return collapsed + stats.invwishart(prior.t_degrees + count, factor @ factor.T).logpdf(point["T"])

    def log_jacobian(point):
        return np.log(-point["phi"] * np.log(point["phi"]) if prior.ar1 else point["phi"])

    assert_same_differences(
        model, hyperparameters, [first, first | {name: second[name] for name in held}], log_jacobian
    )
