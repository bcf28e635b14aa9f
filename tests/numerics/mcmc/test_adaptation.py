import numpy as np
import pytest

from vfmodels.numerics.mcmc.adaptation import adapt_scales, adapted_step, diminishing_gain


@pytest.mark.parametrize("start", [0.01, 50.0])
def test_a_random_walk_learns_the_step_that_theory_gives(start):
    """On a standard normal, steps of SD s are accepted at the rate (2 / π)·arctan(2 / s)."""
    rng, step, steps = np.random.default_rng(1), start, []
    for rounds, (x, noise) in enumerate(rng.normal(size=(10_000, 2))):
        acceptance = np.exp(min(0, (x**2 - (x + step * noise) ** 2) / 2))
        steps.append(step := adapted_step(step, acceptance, 0.4, diminishing_gain(rounds)))
    assert np.mean(steps[2000:]) == pytest.approx(2 / np.tan(0.4 * np.pi / 2), rel=0.07)


def test_the_scales_become_a_normal_targets_sds():
    rng, sds, scales = np.random.default_rng(1), np.array([0.01, 1, 10]), np.ones(3)
    for rounds, score in enumerate(rng.normal(size=(10_000, 3))):
        adapt_scales(scales, -score / sds, diminishing_gain(rounds) / 6)
    np.testing.assert_allclose(scales, sds, rtol=0.08)
