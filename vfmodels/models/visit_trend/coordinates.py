"""Coordinates in which the posterior is nearly a standard normal, whatever the three spreads are.

A field is written in modes that make both its prior and a rough guess at the readings' information diagonal.
Each mode, and each visit effect, is divided by the posterior SD that these give it. σ_h and σ_d become the
logarithms of their ratio and of σ at the eye's typical damage, which may be all that the readings fix.
The guesses change only how quickly a chain mixes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vfmodels.inference.spec import Problem
from vfmodels.models._shared.sectors import sector_weights
from vfmodels.models.visit_trend.density import DAMAGED, HEALTHY, SPREAD, VISIT_SCALE, Design, log_posterior
from vfmodels.models.visit_trend.noise import damage, noise_scale, usual_sigmas
from vfmodels.numerics.jit import lean_kernel
from vfmodels.numerics.mcmc.hmc import Trajectory


class Frame(NamedTuple):
    modes: NDArray  # (mode, location)
    transposed: NDArray
    inverse: NDArray  # (location, mode)
    #: For each coordinate before the scales: the readings' precision, the prior's at a spread of 1, and the
    #: place of that spread.
    information: NDArray
    roughness: NDArray
    spread_at: NDArray
    typical_damage: float


class Workspace(NamedTuple):
    proposal: NDArray  # a state
    scratch: NDArray  # as long as a state
    widths: NDArray  # the guess at the posterior SD of each coordinate before the scales


def frame_of(problem: Problem, design: Design) -> Frame:
    weights, (size, visits) = sector_weights(problem.data), design.readings.shape
    healthy, damaged = usual_sigmas(problem.priors)
    sigma = noise_scale(design.readings, healthy, damaged, problem.priors)
    # A t₄ reading is worth 5/7 of a normal one. Zeros only bound a level, and together count as one reading.
    by_site = 5 / 7 * (np.sum(sigma**-2, axis=1, where=design.readings > 0) + damaged**-2) / visits
    root = np.sqrt(by_site)
    roughness, vectors = np.linalg.eigh((np.diag(weights.sum(axis=1)) - weights) / np.outer(root, root))
    roughness[0], counts = 0, [size, size, visits]
    return Frame(
        np.ascontiguousarray(vectors.T / root),
        np.ascontiguousarray(vectors / root[:, None]),
        np.ascontiguousarray(vectors * root[:, None]),
        np.repeat([visits, design.x @ design.x, by_site.sum()], counts),
        np.concatenate([roughness, roughness, np.ones(visits)]),
        np.repeat([SPREAD, SPREAD + 1, VISIT_SCALE], counts),
        float(np.nansum(damage(design.readings, problem.priors) / sigma) / np.nansum(1 / sigma)),
    )


@lean_kernel
def to_position(frame: Frame, state: NDArray, position: NDArray, widths: NDArray) -> None:
    _set_widths(frame, state, widths)
    _rotate(frame.inverse, state, position)
    for at in range(len(widths)):
        position[at] /= widths[at]
    position[DAMAGED] -= state[HEALTHY]
    position[HEALTHY] += math.log1p(frame.typical_damage * math.expm1(position[DAMAGED]))


@lean_kernel
def evaluate(path: Trajectory, design: Design, frame: Frame, workspace: Workspace) -> None:
    """Fill in the log density of the position, its gradient, and the state that it stands for."""
    position, gradient = path.position[0], path.gradient[0]
    state, work, widths = workspace
    total = _set_widths(frame, position, widths)
    for at in range(len(position)):
        work[at] = position[at] * widths[at] if at < len(widths) else position[at]
    excess = frame.typical_damage * math.expm1(position[DAMAGED])
    work[HEALTHY] -= math.log1p(excess)
    work[DAMAGED] += work[HEALTHY]
    _rotate(frame.modes, work, state)
    total += log_posterior(design, state, work)
    _rotate(frame.transposed, work, gradient)
    gradient[HEALTHY] += gradient[DAMAGED]
    gradient[DAMAGED] -= gradient[HEALTHY] * (excess + frame.typical_damage) / (1 + excess)
    for at, width in enumerate(widths):
        gradient[at] *= width
        # A width grows with its spread as far as the prior rules it.
        growth = 1 - frame.information[at] * width * width
        gradient[frame.spread_at[at]] += growth * (1 + gradient[at] * position[at])
    path.log_density[0] = total


@lean_kernel
def _set_widths(frame: Frame, values: NDArray, widths: NDArray) -> float:
    """From the spreads, which a state and a position share. Returns the log Jacobian."""
    precisions = (
        math.exp(-2 * values[SPREAD]),
        math.exp(-2 * values[SPREAD + 1]),
        math.exp(-2 * values[VISIT_SCALE]),
    )
    total, product = 0.0, 1.0
    for at in range(len(widths)):
        prior = frame.roughness[at] * precisions[frame.spread_at[at] - SPREAD]
        widths[at] = 1 / math.sqrt(frame.information[at] + prior)
        product *= widths[at]
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@lean_kernel
def _rotate(matrix: NDArray, source: NDArray, target: NDArray) -> None:
    """Multiply both fields, as rows, by the matrix, and copy the rest."""
    size = len(matrix)
    for at in range(len(source)):
        target[at] = 0.0 if at < 2 * size else source[at]
    for start in (0, size):
        field = target[start : start + size]
        for row in range(size):
            amount, entries = source[start + row], matrix[row]
            for column in range(size):
                field[column] += amount * entries[column]
