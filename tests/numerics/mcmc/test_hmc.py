import numpy as np
import pytest
from scipy import stats

from vfmodels.numerics.mcmc.hmc import hmc, trajectory

SD = 30.0


def evaluate(path):
    """The logarithm of a Gamma(2), and a wide normal."""
    x, y = path.position.T
    with np.errstate(all="ignore"):
        path.log_density[:] = 2 * x - np.exp(x) - (y / SD) ** 2 / 2
        path.gradient[:] = np.column_stack([2 - np.exp(x), -y / SD**2])


def started(rows, step):
    path = trajectory(rows, 2)
    path.scale[:, 1], path.step[:] = SD, step
    evaluate(path)
    return path


def test_every_row_reaches_the_target():
    """The steps are long enough for many to be refused, so a wrong decision would show."""
    rng = np.random.default_rng(1)
    path, state = started(4000, rng.uniform(0.6, 1.3, 4000)), np.zeros((4000, 2))
    for _ in range(60):
        path.step[:] = rng.permutation(path.step)
        path.position[:] = state
        evaluate(path)
        hmc(rng, evaluate, (), path, 3)
        state[path.outcome.accepted] = path.position[path.outcome.accepted]
    assert stats.kstest(np.exp(state[:, 0]), stats.gamma(2).cdf).pvalue > 1e-4
    assert stats.kstest(state[:, 1], stats.norm(0, SD).cdf).pvalue > 1e-4
    assert 0.5 < path.outcome.accepted.mean() < 0.9
    assert path.outcome.accepted.mean() == pytest.approx(path.outcome.acceptance.mean(), abs=4.5 * 0.5 / 63)
    # What the energy holds beyond the kept state's density is kinetic: half a χ² of 2 degrees of freedom.
    path.position[:] = state
    evaluate(path)
    assert stats.kstest(path.outcome.energy + path.log_density, stats.expon.cdf).pvalue > 1e-4


def test_a_row_that_diverges_is_reported_and_refused_and_spoils_no_other():
    path = started(3, [0.01, 50.0, np.nan])
    hmc(np.random.default_rng(1), evaluate, (), path, 10)
    assert path.outcome.diverging.tolist() == [False, True, True]
    assert path.outcome.accepted.tolist() == [True, False, False]
    np.testing.assert_allclose(path.outcome.acceptance, [1, 0, 0], atol=1e-3)
    assert np.isfinite(path.outcome.energy).all()


def test_a_chain_leaves_a_start_far_out_in_the_tail():
    """From there a leapfrog trajectory loses far more energy than a divergence would gain."""
    path = trajectory(1, 2)
    path.position[0, 1], path.scale[0, 1], path.step[0] = 1000 * SD, SD, 0.5
    evaluate(path)
    hmc(np.random.default_rng(1), evaluate, (), path, 3)
    assert path.outcome.energy[0] < path.initial_energy[0] - 1000
    assert (path.outcome.accepted[0], path.outcome.diverging[0]) == (True, False)
