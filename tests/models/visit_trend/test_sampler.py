"""The kernels against the declared model, and their posterior against that of NUTS."""

import numpy as np
import pytest

import vfmodels as vf
from tests.examples import small_eye, small_lattice, started_chain
from tests.oracles import disagreements, model_density
from vfmodels.models.visit_trend.coordinates import evaluate, to_position
from vfmodels.models.visit_trend.density import SCALES, log_posterior
from vfmodels.numerics.mcmc.hmc import trajectory

OTHER_PRIORS = {
    "level_mean": 12,
    "level_sd": 3,
    "slope_scale": 1.5,
    "level_spread": (9, 0.4),
    "slope_spread": (1, 0.6),
    "visit_scale": (2, 0.3),
    "sigma_healthy": (5, 8),
    "sigma_damaged": (6, 20),
    "noise_midpoint": 15,
    "noise_width": 5,
}


@pytest.fixture(scope="module")
def model():
    return vf.visit_trend(small_eye(), lattice=small_lattice(), priors=OTHER_PRIORS)


def position_of(chain):
    position = np.empty_like(chain.state)
    to_position(chain.data.frame, chain.state, position, np.empty_like(chain.data.frame.information))
    return position


def evaluated(chain, position):
    """The log density of a position, its gradient and its state."""
    path = trajectory(1, len(position))
    path.position[0] = position
    evaluate(path, *chain.data, chain.workspace)
    return path.log_density[0], path.gradient[0], chain.workspace.proposal.copy()


def differences(function, at, step=1e-5):
    return np.array([(function(at + h) - function(at - h)) / (2 * step) for h in step * np.eye(len(at))])


def test_the_kernel_density_is_the_models(model):
    declared, gaps, densities = model_density(model), [], []
    for seed in range(4):
        chain, point = started_chain(model, seed)
        chain.advance(5, False)
        chain.move_to(point)
        densities.append(declared(point) + sum(np.log(point[name]) for name in SCALES))
        gaps.append(log_posterior(chain.data.design, chain.state, np.empty_like(chain.state)) - densities[-1])
    assert np.ptp(densities) > 0.1
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-6, rtol=0)


def test_a_position_stands_for_its_state_with_the_right_jacobian(model):
    gaps = []
    for seed in range(3):
        chain, _ = started_chain(model, seed)
        position = position_of(chain)
        density, _, state = evaluated(chain, position)
        np.testing.assert_allclose(state, chain.state, atol=1e-9)
        jacobian = differences(lambda at, chain=chain: evaluated(chain, at)[2], position)
        natural = log_posterior(chain.data.design, state, np.empty_like(state))
        gaps.append(density - natural - np.linalg.slogdet(jacobian)[1])
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-6, rtol=0)


def test_the_gradient_against_differences(model):
    chain, _ = started_chain(model)
    position = position_of(chain)
    expected = differences(lambda at: evaluated(chain, at)[0], position)
    np.testing.assert_allclose(evaluated(chain, position)[1], expected, atol=1e-6)


def test_a_long_series_does_not_underflow():
    eye = vf.simulate("visit_trend", times=np.arange(800) / 50, lattice=small_lattice(), random_seed=1)
    chain, _ = started_chain(vf.visit_trend(eye, lattice=small_lattice()))
    assert np.isfinite(evaluated(chain, position_of(chain))[0])


def test_a_location_and_a_visit_without_readings():
    eye = small_eye()
    eye["sensitivity"][:, 1] = eye["sensitivity"][3] = np.nan
    result = vf.fit(vf.visit_trend(eye, lattice=small_lattice()), random_seed=1, progressbar=False)
    # Nothing was read at that visit, so its effect keeps its prior, whose upper quartile is 0.741 τ.
    effect = result["posterior"]["visit_effect"][..., 3] / result["posterior"]["visit_scale"]
    assert float((abs(effect) < 0.741).mean()) == pytest.approx(0.5, abs=4.5 * 0.5 / np.sqrt(400))
    assert 0 < vf.progression(result)["p_value"] <= 1


@pytest.mark.slow
def test_a_heavily_censored_eye_converges(shared):
    eye = vf.read_fields(shared / "data/fields/sunyiu-right.csv")
    assert vf.fit(vf.visit_trend(eye), random_seed=1, progressbar=False).attrs["converged"] == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::vfmodels.ConvergenceWarning", "ignore::RuntimeWarning")
def test_compound_steps_against_nuts():
    """Where σ_h is small NUTS diverges now and then, so only its mixing is required."""
    model = vf.visit_trend(small_eye(), lattice=small_lattice())
    nuts = vf.fit(model, method="nuts", draws=4000, random_seed=1, progressbar=False)
    assert nuts.attrs["max_r_hat"] <= 1.01
    assert disagreements(nuts, vf.fit(model, draws=10_000, random_seed=1, progressbar=False)) == []
