"""What carries spCP between its modes: the jump's proposal, and which sweeps count."""

import numpy as np
from scipy import special, stats

import vfmodels as vf
from tests.examples import small_eye, small_lattice
from vfmodels.models._shared.broken_stick.site import CHANGE
from vfmodels.models.spcp import umbrella
from vfmodels.models.spcp.jumps import draw_jump
from vfmodels.models.spcp.sampler import SpcpChain


def test_jumps_keep_a_density_that_straddles_the_last_visit():
    rng = np.random.default_rng(0)
    chain = SpcpChain(vf.spcp(small_eye(), lattice=small_lattice(), min_sd=0)._vfmodels.problem, rng)
    effects, aim = chain.state.effects, np.array([1.0, 0.3, 10])
    centre, width = chain.series.times[-1], 2.0
    means = rng.normal(centre, width, 5000)
    for index, mean in enumerate(means):
        for _ in range(5):
            effects[:, CHANGE] = mean + np.linspace(-0.5, 0.5, len(effects))
            shift, correction = draw_jump(rng, chain.series, chain.priors, effects, aim)
            gain = ((mean - centre) ** 2 - (mean + shift - centre) ** 2) / (2 * width**2)
            mean += shift * (np.log(rng.random()) < gain + correction)
        means[index] = mean
    assert stats.kstest(means, stats.norm(centre, width).cdf).pvalue > 0.001


def walk(cover, log_density, sweeps, rng):
    """Random steps in the earliness alone, under the umbrella. Returns it at each sweep that counted."""
    counted = []
    for sweep in range(sweeps):
        here, step = cover.earliness[0], rng.choice([-1, 1])
        if 0 <= here + step < len(log_density):
            gain = log_density[here + step] - log_density[here] + umbrella.lift(cover, step)
            cover.earliness[0] += step * (np.log(rng.random()) < gain)
        if umbrella.counts(rng, cover, sweep < 2000):
            counted.append(cover.earliness[0])
    return np.array(counted)


def test_counted_sweeps_give_two_modes_their_weights():
    log_density = np.array([0.0, -3, -6, -3, 1])
    cover = umbrella.flat_umbrella(1, np.arange(5.0))
    states = walk(cover, log_density, 100_000, np.random.default_rng(0))[2000:]
    for state, probability in enumerate(special.softmax(log_density)):
        batches = np.array([np.mean(batch == state) for batch in np.array_split(states, 25)])
        assert abs(batches.mean() - probability) < 4 * stats.sem(batches)
    # Without boosts a sweep would cross with a probability below half the valley's, 0.0003.
    assert np.count_nonzero(np.diff(states[states % 4 == 0])) > 0.001 * len(states)
    assert cover.boosts[0] == cover.boosts[-1] == 0


def test_a_mode_first_met_after_warm_up_loses_its_boost():
    rng, cover = np.random.default_rng(0), umbrella.flat_umbrella(52, np.arange(5.0))
    cover.earliness[0] = 20
    for _ in range(1000):
        umbrella.counts(rng, cover, True)
    cover.earliness[0] = 150
    assert cover.boosts[0] == cover.boosts[cover.bands[20]] == 0 < cover.boosts[cover.bands[150]]
    counted = [umbrella.counts(rng, cover, False) for _ in range(60_000)]
    assert sum(counted[:1000]) < 30
    assert all(counted[-1000:])


def test_the_moves_keep_count_of_the_earliness():
    problem = vf.spcp(small_eye(), lattice=small_lattice(), min_sd=0)._vfmodels.problem
    chain, seen = SpcpChain(problem, np.random.default_rng(0)), set()
    cover = chain.state.umbrella
    for draw in range(300):
        changes = chain.advance(1, draw < 100)["latent_change_point"][0]
        assert cover.earliness[0] == (changes[:, None] < cover.marks).sum()
        seen.add(cover.earliness[0])
    assert len(seen) > 2
