"""Each kernel is a second copy of a density: its differences must be those of the model's own logp."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import vfmodels as vf
from tests.examples import small_eye, small_lattice, started_chain
from tests.models.kernels import assert_same_differences
from tests.oracles import model_density
from vfmodels.models._shared.broken_stick.site import CHANGE, site_likelihood
from vfmodels.models._shared.precision import weigh
from vfmodels.models.spcp import field_moves, glide, hyper_moves, leap, scores, site_moves


@pytest.fixture(
    params=[{}, {"slopes_before": True, "weights": "binary", "min_sd": 3.0}, {"family": "probit"}],
    ids=["published", "seven effects", "probit"],
)
def spcp(request):
    """A model, its chain, and a point at which some locations have changed and some have not."""
    priors = vf.SpcpPriors(delta_variance=2.0, delta_mean=0.3)
    eye = small_eye(request.param.get("family", "tobit"))
    model = vf.spcp(eye, lattice=small_lattice(), priors=priors, **request.param)
    chain, point = started_chain(model)
    point["effects"][:, :-1] = np.random.default_rng(1).normal(0.5, 0.3, point["effects"][:, :-1].shape)
    point["effects"][:, -1] = [2.5, 0.7, -0.3, 3.0, 1.5, 2.2]
    return model, chain, point


def settle(chain, point):
    chain.move_to(point)
    weigh(chain.precision, chain.state.log_alpha, chain.state.weights)
    return chain.state


def likelihood(chain):
    return sum(site_likelihood(chain.series, site, row) for site, row in enumerate(chain.state.effects))


def test_spcp_site_conditional(spcp):
    model, chain, point = spcp

    def density(point):
        state, mean = settle(chain, point), np.empty(len(point["delta"]))
        degree = site_moves.neighbourhood(chain.precision, state, 2, mean)
        return likelihood(chain) + site_moves.site_prior(state.inverse, state.effects[2], mean, degree)

    moved = point | {"effects": point["effects"] + 0.6 * (np.arange(6) == 2)[:, None]}
    assert_same_differences(model, density, [point, moved])


def test_spcp_alpha_with_sigma_and_the_dormant_slopes_integrated_out(spcp):
    """Where every location has changed, adding Σ's conditional must give the model's density back."""
    model, chain, point = spcp
    point["effects"][:, -1] -= 1.5

    def density(point):
        state, at = settle(chain, point), chain.workspaces[0]
        at.log_alpha[:] = state.log_alpha
        centred = np.array((state.effects - state.delta).T[:-2], order="C")
        collapsed = hyper_moves.collapsed_density(
            chain.precision, chain.priors, state, np.zeros(6, bool), centred, at
        )
        scale = np.tril(at.trailing) + np.tril(at.trailing, -1).T
        conditional = stats.invwishart(chain.priors.degrees + 6, scale).logpdf(np.linalg.inv(state.inverse))
        return likelihood(chain) + collapsed + conditional

    moved = point | {
        "alpha": point["alpha"] / 3,
        "effects": point["effects"] * 0.9,
        "Sigma": point["Sigma"] * 2,
    }
    assert_same_differences(model, density, [point, moved], lambda point: np.log(point["alpha"]))


def test_spcp_field_moves_are_reversible_and_know_their_jacobians(spcp):
    model, chain, point = spcp
    declared, size, back = model_density(model), len(point["delta"]), np.argsort(chain._order)
    lower = np.tril_indices(size)

    def unpack(flat):
        sigma = np.zeros((size, size))
        sigma[lower] = flat[7 * size :]
        values = {"effects": flat[: 6 * size].reshape(6, size), "delta": flat[6 * size : 7 * size]}
        return point | values | {"Sigma": sigma + np.tril(sigma, -1).T}

    def apply(move, flat, step):
        state = settle(chain, unpack(flat))
        before = likelihood(chain) + field_moves.hyperprior(chain.priors, state)
        ratio = move(state, step) + likelihood(chain) + field_moves.hyperprior(chain.priors, state) - before
        sigma = np.linalg.inv(state.inverse)[np.ix_(back, back)]
        return np.concatenate([state.effects[:, back].ravel(), state.delta[back], sigma[lower]]), ratio

    def affine(target, kind, pivot=0.4):
        unseen = target == CHANGE or target >= size - 2
        return lambda state, step: field_moves.propose(
            chain.series, chain.priors, state, target, kind, step, unseen, pivot
        )

    parts = chain.precision, chain.priors

    def gliding(state, step, shift, stretch):
        weights, field = state.weights[chain.precision.edge_classes], chain.regressions[2]
        ratio = glide.take_scores(chain.series, *parts, state, weights, field)
        ratio += glide.propose(
            chain.series, chain.priors, state, field, -2 * step, shift * step, stretch * step
        )
        ratio += scores.restore(*parts, state, weights, field, 0.0)
        return ratio + leap.leroux_density(chain.precision, state)

    def long_move(state, step):
        before = leap.leroux_density(chain.precision, state)
        jacobian = leap.carry(chain.series, *parts, state, chain.regressions[:2], 3 * step, 0.7)
        return jacobian + leap.leroux_density(chain.precision, state) - before

    start = np.concatenate([point["effects"].ravel(), point["delta"], point["Sigma"][lower]])
    kinds = [
        (target, kind) for target in range(size) for kind in (target, (target + 1) % size, size, size + 1)
    ]
    glides = [partial(gliding, shift=2, stretch=0), partial(gliding, shift=0, stretch=1)]
    for move in [long_move, *glides, affine(CHANGE, CHANGE, 0.8), *(affine(*pair) for pair in kinds)]:
        end, ratio = apply(move, start, 0.2)
        np.testing.assert_allclose(apply(move, end, -0.2)[0], start, atol=1e-8)
        slopes = [(apply(move, start + nudge, 0.2)[0] - end) / 1e-7 for nudge in 1e-7 * np.eye(len(start))]
        expected = declared(unpack(end)) - declared(unpack(start)) + np.linalg.slogdet(slopes)[1]
        assert ratio == pytest.approx(expected, abs=1e-3)
