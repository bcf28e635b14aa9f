"""Adaptive umbrella sampling, thinned by rejection so that its draws need no weights.

To cross between modes, a chain samples its target times exp(bias), where the bias depends on a reaction
coordinate and fills in the valleys. A sweep then counts with probability exp(−bias). The counted sweeps form
a Markov chain on the target itself, whatever the bias is. A chain may first meet a mode long after warm-up,
so the bias is reviewed throughout the run, but ever more rarely.

Torrie and Valleau (1977), "Nonphysical sampling distributions in Monte Carlo free-energy estimation: umbrella
sampling", Journal of Computational Physics 23.
Chimisov, Łatuszyński and Roberts (2018), "Air Markov chain Monte Carlo", for the rare adaptation.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.numerics.arrays import Scalars, scalars
from vfmodels.numerics.jit import lean_kernel

#: A bin is biased until it has about this share of the sweeps.
_LEAST_SHARE = 0.02
_REVIEW_GROWTH = 1.25


class Umbrella(NamedTuple):
    """The reaction coordinate is a whole number from 0, and its values are grouped into bins."""

    bins: NDArray  # by coordinate; the other arrays are by bin
    bias: NDArray
    highest_bias: NDArray
    mass: NDArray  # in proportion to the estimate of the bin's probability under the target
    schedule: Scalars  # counted, first_review, next_review: all in counted sweeps


def flat_umbrella(bins: NDArray, highest_bias: NDArray, first_review: int) -> Umbrella:
    """With no bias until the first review. In a bin a counted sweep costs at most exp(`highest_bias`)."""
    bias, mass = np.zeros((2, len(highest_bias)))
    schedule = scalars(counted=0, first_review=first_review, next_review=first_review)
    return Umbrella(bins, bias, highest_bias, mass, schedule)


@lean_kernel
def bias_at(umbrella: Umbrella, coordinate: int) -> float:
    """What every move must add to the target's log density."""
    return umbrella.bias[umbrella.bins[coordinate]]


@lean_kernel
def sweep_counts(rng: Generator, umbrella: Umbrella, coordinate: int, warming_up: bool) -> bool:
    """Whether the sweep that ended here counts. Only at one that does may the bias change."""
    chance, schedule = math.exp(-bias_at(umbrella, coordinate)), umbrella.schedule
    umbrella.mass[umbrella.bins[coordinate]] += chance
    if rng.random() >= chance:
        return False
    schedule.counted += 1
    if schedule.counted == schedule.next_review:
        _review(umbrella, warming_up)
        schedule.next_review = max(int(schedule.counted * _REVIEW_GROWTH), schedule.counted + 1)
    return True


@lean_kernel
def _review(umbrella: Umbrella, warming_up: bool) -> None:
    """Bias each bin up to its least share. In warm-up, forget the first estimate and half of later ones."""
    mass, total = umbrella.mass, 0.0
    for part in mass:
        total += part
    for at, highest in enumerate(umbrella.highest_bias):
        share = max(mass[at] / total, _LEAST_SHARE * math.exp(-highest))
        umbrella.bias[at] = max(math.log(_LEAST_SHARE / share), 0.0)
        if warming_up:
            mass[at] *= 0.5 if umbrella.schedule.counted > umbrella.schedule.first_review else 0.0
