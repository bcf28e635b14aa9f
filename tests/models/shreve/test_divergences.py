"""Both Hamiltonian moves report their divergences, and shorten their steps when asked."""

import numpy as np
import pytest

import vfmodels as vf
from tests.examples import quick_fit, started_chain
from tests.models.shreve.cohorts import small_cohort
from vfmodels.models.shreve.cohort import Cohort
from vfmodels.models.shreve.sampler import eyes
from vfmodels.models.shreve.sampler.density import JointDensity
from vfmodels.numerics.mcmc.adaptation import diminishing_gain


@pytest.fixture(scope="module")
def model():
    return vf.shreve(small_cohort())


@pytest.fixture
def chain(model):
    return started_chain(model)[0]


def test_an_over_long_joint_step_is_reported_and_refused(chain):
    chain.tuning.step = 0.05
    chain.advance(2, False)
    assert chain.sample_stats["diverging"].tolist() == [False, False]
    chain.tuning.step = 100.0
    draws = chain.advance(4, False)
    assert chain.sample_stats["diverging"].tolist() == [True] * 4
    assert np.isfinite(chain.sample_stats["energy"]).all()
    assert np.ptp(draws["visit_scale"]) == 0


def test_an_over_long_step_of_one_eye_is_reported_and_holds_only_that_eye(chain):
    chain.tuning.step, chain.tuning.eye_steps.sizes[1] = 100.0, 1000.0
    assert (np.ptp(chain.advance(6, False)["log_sd"], axis=0) > 0).all(axis=1).tolist() == [1, 0, 1, 1]
    chain.tuning.step = 0.05
    chain.advance(3, False)
    assert chain.sample_stats["diverging"].all()


def test_the_energy_is_the_joint_moves(chain):
    """Less the potential, it is half the sum of squares of a standard normal momentum."""
    chain.tuning.step, kinetic = 100.0, []
    for _ in range(100):
        density = JointDensity(chain.state, chain.data, chain.tuning.information)
        chain.advance(1, False)
        kinetic.append(chain.sample_stats["energy"][0] + density(density.start).log_density)
    size = len(density.start)
    assert np.mean(kinetic) == pytest.approx(size / 2, abs=4.5 * np.sqrt(size / 2 / 100))


def test_a_higher_target_shortens_both_steps(chain):
    chain.advance(30, True)
    step, eye_steps = chain.tuning.step, chain.tuning.eye_steps.sizes.copy()
    chain.aim_at(0.99)
    chain.advance(10, True)
    assert chain.tuning.step < step / 2
    assert (chain.tuning.eye_steps.sizes < eye_steps / 2).all()


def test_only_warm_up_changes_the_steps(chain):
    chain.tuning.eye_steps.sizes[:] = chain.tuning.step = 0.1
    chain.advance(2, False)
    assert {chain.tuning.step, *chain.tuning.eye_steps.sizes} == {0.1}
    chain.advance(2, True)
    assert min(chain.tuning.step, *chain.tuning.eye_steps.sizes) > 0.1


def test_an_eye_that_an_outlier_makes_stiff_learns_a_step_that_does_not_diverge():
    rng, cohort = np.random.default_rng(0), Cohort.of(small_cohort(missing=0))
    effects, steps = cohort.rough_effects(), eyes.EyeSteps(cohort.eyes)
    cohort.readings[2, 0] += 1e6
    prior = eyes.eye_prior(effects.mean(axis=0), 0.1 * np.eye(18), np.zeros((6, 6)))
    effects[0, 2, 0], diverging = 11, []
    for rounds in range(200):
        outcome = eyes.update_log_sds(rng, effects, cohort, prior, steps)
        steps.adapt(outcome, diminishing_gain(rounds))
        diverging.append(outcome.diverging)
    assert steps.sizes[0] < 0.8 * steps.sizes[1:].min()
    assert not np.any(diverging[100:])


def test_divergences_of_new_eyes_are_named(model, monkeypatch):
    result = quick_fit(model, draws=3, tune=3, chains=1)
    newcomer = small_cohort(1)
    newcomer = newcomer.assign_coords(eye=newcomer["eye"].str.upper())
    monkeypatch.setattr(eyes.EyeSteps, "adapt", lambda steps, *_: steps.sizes.fill(1000))
    result.attrs |= {"converged": 1, "divergences": 0}
    with pytest.warns(vf.ConvergenceWarning, match="new eyes.*6 transitions diverged"):
        attrs = vf.oct.new_eyes(result, newcomer, random_seed=0).attrs
    assert (attrs["converged"], attrs["divergences"]) == (0, 6)
