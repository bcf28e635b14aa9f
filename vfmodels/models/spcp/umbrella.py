"""Carries a chain between "no location has changed", "some have" and "all changed before the first visit".

On an eye with little change these are separate modes, with deep valleys between them. So the chain samples
the posterior times exp(boost), where the boost depends on how early the changes are and fills the valleys
in; and a sweep counts towards a draw with probability exp(−boost). The counted sweeps form a Markov chain on
the posterior itself, whatever the boosts are.

A chain may first meet a mode long after warm-up, so the boosts are reviewed throughout, but ever more rarely
(Chimisov, Łatuszyński and Roberts 2018, "Air Markov chain Monte Carlo").
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.models._shared.broken_stick.site import CHANGE
from vfmodels.numerics.jit import lean_kernel

BANDS = 21
#: A new chain fits so badly that these first sweeps say nothing about the posterior.
SETTLING_SWEEPS = 300
_LEAST_SHARE, _HIGHEST_BOOST, _REVIEW_GROWTH = 0.02, 5.0, 1.25


class Umbrella(NamedTuple):
    """A state's earliness is the number of pairs of a change point and a mark that comes after it."""

    marks: NDArray  # times
    bands: NDArray  # by earliness
    boosts: NDArray  # by band
    tallies: NDArray  # by band, in proportion to its posterior probability
    # Each of these is one number, in an array so that a kernel can change it.
    earliness: NDArray
    counted: NDArray
    next_review: NDArray


def flat_umbrella(sites: int, times: NDArray) -> Umbrella:
    """Bands are narrowest at the two ends, where the posterior falls most steeply."""
    # The mark at the last visit but one sets apart the changes that a single reading sees.
    marks = np.array([times[0], (times[0] + times[-1]) / 2, times[-2:][0], times[-1]])
    inner = np.arccos(np.linspace(1, -1, len(marks) * sites + 1)) / np.pi * (BANDS - 1)
    bands = np.clip(inner.round(), 1, BANDS - 2).astype(np.int64)
    bands[0], bands[-1] = 0, BANDS - 1
    counters = (np.array([start], dtype=np.int64) for start in (0, 0, SETTLING_SWEEPS))
    return Umbrella(marks, bands, np.zeros(BANDS), np.zeros(BANDS), *counters)


@lean_kernel
def marks_after(umbrella: Umbrella, change: float) -> int:
    count = 0
    for mark in umbrella.marks:
        count += int(change < mark)
    return count


@lean_kernel
def earliness_of(umbrella: Umbrella, effects: NDArray) -> int:
    count = 0
    for site in range(len(effects)):
        count += marks_after(umbrella, effects[site, CHANGE])
    return count


@lean_kernel
def present_band(umbrella: Umbrella) -> int:
    return umbrella.bands[umbrella.earliness[0]]


@lean_kernel
def lift(umbrella: Umbrella, gained: int) -> float:
    """What the log density gains if the earliness grows by so much."""
    reached = umbrella.bands[umbrella.earliness[0] + gained]
    return umbrella.boosts[reached] - umbrella.boosts[present_band(umbrella)]


@lean_kernel
def counts(rng: Generator, umbrella: Umbrella, adapting: bool) -> bool:
    """Whether this sweep counts towards a draw. Only at one that does may the boosts change."""
    band = present_band(umbrella)
    chance = math.exp(-umbrella.boosts[band])
    umbrella.tallies[band] += chance
    if rng.random() >= chance:
        return False
    umbrella.counted[0] += 1
    if umbrella.counted[0] == umbrella.next_review[0]:
        _review(umbrella, adapting)
    return True


@lean_kernel
def _review(umbrella: Umbrella, adapting: bool) -> None:
    """Boost each band to its least share of the sweeps, as far as the highest boost allows."""
    total = 0.0
    for tally in umbrella.tallies:
        total += tally
    # The first band, with no change in view, is vast: a boost would hold the chain there.
    for band in range(1, BANDS):
        share = max(umbrella.tallies[band] / total, _LEAST_SHARE * math.exp(-_HIGHEST_BOOST))
        umbrella.boosts[band] = max(math.log(_LEAST_SHARE / share), 0.0)
    if adapting:
        for band in range(BANDS):
            umbrella.tallies[band] *= 0.5 if umbrella.counted[0] > SETTLING_SWEEPS else 0.0
    umbrella.next_review[0] = int(umbrella.counted[0] * _REVIEW_GROWTH)
