"""The sweeps that count have the target's law, and the bias takes a chain between its modes."""

import numpy as np
from scipy import special, stats

from vfmodels.numerics.jit import kernel
from vfmodels.numerics.mcmc.umbrella_sampling import bias_at, flat_umbrella, sweep_counts


def umbrella_over(states, first_review=300):
    """A bin for each state. The first is never biased."""
    return flat_umbrella(np.arange(states), np.where(np.arange(states), 5.0, 0.0), first_review)


@kernel
def random_walk(umbrella, log_density, sweeps, rng):
    """Returns the state at each sweep that counted."""
    here, counted = 0, []
    for sweep in range(sweeps):
        there = here + (1 if rng.random() < 0.5 else -1)
        if 0 <= there < len(log_density):
            gain = log_density[there] - log_density[here] + bias_at(umbrella, there) - bias_at(umbrella, here)
            here = there if np.log(rng.random()) < gain else here
        if sweep_counts(rng, umbrella, here, sweep < 2000):
            counted.append(here)
    return np.array(counted)


def test_counted_sweeps_give_two_modes_their_weights():
    log_density, umbrella = np.array([0.0, -3, -6, -3, 1]), umbrella_over(5)
    states = random_walk(umbrella, log_density, 100_000, np.random.default_rng(0))[2000:]
    for state, probability in enumerate(special.softmax(log_density)):
        batches = np.array([np.mean(batch == state) for batch in np.array_split(states, 25)])
        assert abs(batches.mean() - probability) < 4 * stats.sem(batches)
    # Without a bias a sweep would cross with a probability below half the valley's, 0.0003.
    assert np.count_nonzero(np.diff(states[states % 4 == 0])) > 0.001 * len(states)
    assert umbrella.bias[0] == umbrella.bias[-1] == 0


def test_a_mode_first_met_after_warm_up_loses_its_bias():
    rng, umbrella = np.random.default_rng(0), umbrella_over(21)
    for _ in range(1000):
        sweep_counts(rng, umbrella, 4, True)
    assert umbrella.bias[0] == umbrella.bias[4] == 0 < umbrella.bias[13]
    counted = [sweep_counts(rng, umbrella, 13, False) for _ in range(60_000)]
    assert sum(counted[:1000]) < 30
    assert all(counted[-1000:])


def test_reviews_grow_rarer_but_never_stop():
    rng, umbrella, reviews = np.random.default_rng(0), umbrella_over(2, first_review=1), set()
    for _ in range(2000):
        sweep_counts(rng, umbrella, 0, False)
        reviews.add(int(umbrella.schedule.next_review))
    gaps = np.diff(sorted(reviews))
    assert max(reviews) > 2000
    assert (np.diff(gaps) >= 0).all()
    assert gaps[-1] > 300
