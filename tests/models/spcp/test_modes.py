"""What takes spCP between its modes: the mixture proposal, and the umbrella's reaction coordinate."""

import numpy as np
from scipy import stats

import vfmodels as vf
from tests.examples import small_eye, small_lattice
from vfmodels.models._shared.broken_stick.site import CHANGE
from vfmodels.models.spcp.sampler.chain import SpcpChain
from vfmodels.models.spcp.sampler.mixture import draw_shift
from vfmodels.models.spcp.sampler.target import BINS, change_point_umbrella, reaction_coordinate
from vfmodels.numerics.arrays import scalars


def test_the_mixture_keeps_a_density_that_straddles_the_last_visit():
    rng = np.random.default_rng(0)
    chain = SpcpChain(vf.spcp(small_eye(), lattice=small_lattice(), min_sd=0)._vfmodels.problem, rng)
    effects, learnt = chain.state.effects, scalars(centre=1.0, variance=0.3, memory=10.0)
    times = chain.target.series.times
    centre, width = times[-1], 2.0
    means = rng.normal(centre, width, 5000)
    for index, mean in enumerate(means):
        for _ in range(5):
            effects[:, CHANGE] = mean + np.linspace(-0.5, 0.5, len(effects))
            shift, correction = draw_shift(rng, times, chain.target.priors, effects, learnt)
            gain = ((mean - centre) ** 2 - (mean + shift - centre) ** 2) / (2 * width**2)
            mean += shift * (np.log(rng.random()) < gain + correction)
        means[index] = mean
    assert stats.kstest(means, stats.norm(centre, width).cdf).pvalue > 0.001


def test_the_reaction_coordinate_counts_the_checkpoints_after_each_change():
    problem = vf.spcp(small_eye(), lattice=small_lattice(), min_sd=0)._vfmodels.problem
    chain, seen = SpcpChain(problem, np.random.default_rng(0)), set()
    for draw in range(300):
        changes = chain.advance(1, draw < 100)["latent_change_point"][0]
        coordinate = reaction_coordinate(chain.target.series.times, chain.state.effects)
        assert coordinate == (changes[:, None] < [0.0, 1.0, 1.1, 2.0]).sum()
        seen.add(coordinate)
    assert len(seen) > 2


def test_each_end_of_the_coordinate_has_a_bin_of_its_own():
    umbrella = change_point_umbrella(52)
    assert len(umbrella.bins) == 4 * 52 + 1
    assert (np.diff(umbrella.bins) >= 0).all()
    assert np.bincount(umbrella.bins)[[0, BINS - 1]].tolist() == [1, 1]
    assert umbrella.highest_bias[0] == 0 < umbrella.highest_bias[1:].min()
