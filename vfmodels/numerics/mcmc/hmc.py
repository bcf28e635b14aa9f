"""Hamiltonian Monte Carlo with a fixed number of leapfrog steps.

Each row of the position is a target of its own, with its own step size and decision, so that one call of
the density can serve many. The mass matrix is diagonal; for a dense one, let the density rotate.

Neal (2011), "MCMC using Hamiltonian dynamics", Handbook of Markov Chain Monte Carlo, chapter 5.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.numerics.arrays import dot
from vfmodels.numerics.jit import generic_kernel, lean_kernel
from vfmodels.numerics.mcmc.metropolis import accepts

#: A trajectory whose energy rises by more than this has diverged, as in Stan and PyMC.
DIVERGENCE = 1000.0
_OUTCOME = [("accepted", bool), ("diverging", bool), ("acceptance", float), ("energy", float)]


class Trajectory(NamedTuple):
    """Arrays by (row, coordinate), then by row."""

    position: NDArray
    gradient: NDArray
    momentum: NDArray  # standard normal: it is divided by the root of the mass
    scale: NDArray  # 1 / √mass
    log_density: NDArray
    step: NDArray
    initial_energy: NDArray
    outcome: np.recarray  # accepted, diverging, acceptance (its probability), energy (of the state kept)


def trajectory(rows: int, size: int) -> Trajectory:
    """Room for `hmc`, with unit masses and steps."""
    position, gradient, momentum = np.zeros((3, rows, size))
    log_density, initial_energy = np.zeros((2, rows))
    scale, step, outcome = np.ones((rows, size)), np.ones(rows), np.zeros(rows, _OUTCOME).view(np.recarray)
    return Trajectory(position, gradient, momentum, scale, log_density, step, initial_energy, outcome)


@generic_kernel
def hmc(
    rng: Generator, evaluate: Callable[..., None], arguments: tuple, path: Trajectory, leapfrogs: int
) -> None:
    """Propose a new position for each row, and decide on it in `path.outcome`.

    `evaluate(path, *arguments)` fills in the log density and its gradient at the position, and must have
    been called at the start. The position is left at the proposal: the caller takes the accepted rows.
    """
    _refresh_momentum(rng, path)
    for _ in range(leapfrogs):
        _step_position(path)
        evaluate(path, *arguments)
        if _finish_step(path):
            break
    _decide(rng, path)


@lean_kernel
def _energy(path: Trajectory, row: int) -> float:
    return dot(path.momentum[row], path.momentum[row]) / 2 - path.log_density[row]


@lean_kernel
def _refresh_momentum(rng: Generator, path: Trajectory) -> None:
    for row in range(len(path.position)):
        for at in range(path.position.shape[1]):
            path.momentum[row, at] = rng.standard_normal()
        path.initial_energy[row] = _energy(path, row)
        path.outcome[row].diverging = False


@lean_kernel
def _half_step_momentum(path: Trajectory, row: int) -> None:
    half, momentum, scale, gradient = (
        path.step[row] / 2,
        path.momentum[row],
        path.scale[row],
        path.gradient[row],
    )
    for at in range(len(momentum)):
        momentum[at] += half * scale[at] * gradient[at]


@lean_kernel
def _step_position(path: Trajectory) -> None:
    """A leapfrog step up to the new gradient: half a step in momentum, and a whole one in position."""
    for row in range(len(path.position)):
        if not path.outcome[row].diverging:
            _half_step_momentum(path, row)
            step, position, scale, momentum = (
                path.step[row],
                path.position[row],
                path.scale[row],
                path.momentum[row],
            )
            for at in range(len(position)):
                position[at] += step * scale[at] * momentum[at]


@lean_kernel
def _finish_step(path: Trajectory) -> bool:
    """The other half step of the momentum. Returns whether every row has diverged.

    A fall in energy is no divergence, since that is how a chain leaves a bad starting point.
    """
    all_diverged = True
    for row in range(len(path.position)):
        _half_step_momentum(path, row)
        error, outcome = _energy(path, row) - path.initial_energy[row], path.outcome[row]
        outcome.diverging |= not -math.inf < error < DIVERGENCE
        all_diverged &= outcome.diverging
    return all_diverged


@lean_kernel
def _decide(rng: Generator, path: Trajectory) -> None:
    for row in range(len(path.position)):
        initial, final, outcome = path.initial_energy[row], _energy(path, row), path.outcome[row]
        log_ratio = -math.inf if outcome.diverging else initial - final
        outcome.accepted = accepts(rng, log_ratio)
        outcome.acceptance = math.exp(min(log_ratio, 0.0))
        outcome.energy = final if outcome.accepted else initial
