"""A slope field as standard scores, so that a move of the other effects can carry it along.

Given some other effects, the field is a regression on them with Leroux errors. With a normal approximation
of the readings' likelihood, the field, its δ and its coefficients in Σ are jointly normal. A move that keeps
their standard scores is nearly as good as one with them integrated out, and the approximation affects only
how often it is accepted.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vfmodels.models._shared.precision import Precision
from vfmodels.models.spcp.state import Priors, State
from vfmodels.numerics.jit import lean_kernel
from vfmodels.numerics.linalg.cholesky import back_solve, cholesky, forward_solve
from vfmodels.numerics.linalg.sparse import assemble, factorise, solve_lower, solve_upper

# A reading with this much information, times the prior's scale, pins its location about half way.
_HALF_PINNED = 40.0


class Regression(NamedTuple):
    """One field's scores, and room to work. Its own place among the coefficients holds its δ."""

    effect: int
    size: int  # it is regressed on the others among so many first effects
    information: NDArray  # by location, the readings' log-likelihood is score·x − information·x² / 2
    score: NDArray
    standard: NDArray  # the field's scores, the coefficients', and that of the errors' log precision
    coefficients: NDArray
    factor: NDArray
    design: NDArray  # (coefficient, location)
    ties: NDArray
    scaled: NDArray
    lower: NDArray
    linear: NDArray


def regression(precision: Precision, sites: int, effect: int, size: int) -> Regression:
    return Regression(
        effect,
        size,
        information=np.empty(sites),
        score=np.empty(sites),
        standard=np.empty(sites + size + 1),
        coefficients=np.empty(size),
        factor=np.empty(len(precision.pattern.rows)),
        design=np.empty((size, sites)),
        ties=np.empty((size, sites)),
        scaled=np.empty(sites),
        lower=np.empty((size, size)),
        linear=np.empty(size),
    )


@lean_kernel
def detach(inverse: NDArray, field: Regression) -> None:
    """Leave the precision of the regressors alone, with the field integrated out."""
    effect = field.effect
    for row in range(field.size):
        for column in range(field.size):
            if effect not in (row, column):
                inverse[row, column] -= (
                    inverse[row, effect] * inverse[effect, column] / inverse[effect, effect]
                )
    for other in range(field.size):
        inverse[effect, other] = inverse[other, effect] = 0.0


@lean_kernel
def standardise(
    precision: Precision, priors: Priors, state: State, weights: NDArray, field: Regression, narrowing: float
) -> float:
    """Fill in the field's scores. Returns minus what `restore` would return on coming back here."""
    effect, pattern, sites = field.effect, precision.pattern, len(state.effects)
    strength = state.inverse[effect, effect]
    for other in range(field.size):
        field.coefficients[other] = -state.inverse[effect, other] / strength
    field.coefficients[effect] = state.delta[effect]
    volume = _approximate(precision, priors, state, weights, field, strength)
    field.standard[-1] = math.log(strength) - narrowing * _gain_in_strength(priors, field)
    for row in range(field.size):
        value = -field.linear[row]
        for other in range(row, field.size):
            value += field.lower[other, row] * field.coefficients[other]
        field.standard[sites + row] = value
    for column, site in enumerate(pattern.order):
        value = state.effects[site, effect] - _expected(field, site)
        for slot in range(pattern.starts[column], pattern.starts[column + 1]):
            value += field.factor[slot] * state.effects[pattern.rows[slot], effect]
        field.standard[site] = value * math.sqrt(field.factor[site])
    return -volume


@lean_kernel
def restore(
    precision: Precision, priors: Priors, state: State, weights: NDArray, field: Regression, narrowing: float
) -> float:
    """Put the field, its δ and its part of Σ back into a detached state, from their scores.

    Returns the log Jacobian, with the powers of the errors' precision in the prior.
    """
    effect, sites, coefficients = field.effect, len(state.effects), field.coefficients
    strength = math.exp(field.standard[-1] + narrowing * _gain_in_strength(priors, field))
    volume = _approximate(precision, priors, state, weights, field, strength)
    for row in range(field.size):
        coefficients[row] = field.linear[row] + field.standard[sites + row]
    back_solve(field.lower, coefficients, field.size)
    for site in range(sites):
        field.score[site] = _expected(field, site) + field.standard[site] / math.sqrt(field.factor[site])
    solve_upper(precision.pattern, field.factor, field.score)
    for site in range(sites):
        state.effects[site, effect] = field.score[site]
    state.delta[effect], coefficients[effect] = coefficients[effect], -1.0
    for row in range(field.size):
        for column in range(field.size):
            state.inverse[row, column] += strength * coefficients[row] * coefficients[column]
    return volume


@lean_kernel
def _gain_in_strength(priors: Priors, field: Regression) -> float:
    """About how far the errors' log precision rises if the readings show the field to be even."""
    pinned = 0.0
    for information in field.information:
        pinned += information / (information + _HALF_PINNED / priors.scale)
    return math.log1p(pinned / priors.degrees)


@lean_kernel
def _expected(field: Regression, site: int) -> float:
    value = field.score[site]
    for other in range(field.size):
        value += field.coefficients[other] * field.ties[other, site]
    return value


@lean_kernel
def _approximate(
    precision: Precision, priors: Priors, state: State, weights: NDArray, field: Regression, strength: float
) -> float:
    """Factorise the joint normal, the field first. Replaces `field.score` by the first half of its solve."""
    pattern, sites, effect, size = precision.pattern, len(state.effects), field.effect, field.size
    factor, design, ties = field.factor, field.design, field.ties
    rough, tie = strength * precision.rho, strength * (1 - precision.rho)
    assemble(pattern, weights, rough, tie, factor)
    for site in range(sites):
        factor[site] += field.information[site]
    log_determinant = factorise(pattern, factor)
    solve_lower(pattern, factor, field.score)
    for row in range(size):
        for site in range(sites):
            design[row, site] = 1.0 if row == effect else state.effects[site, row] - state.delta[row]
            ties[row, site] = tie * design[row, site]
        for edge in range(0 if row == effect else len(weights)):
            one, other = pattern.edges[edge, 0], pattern.edges[edge, 1]
            flow = rough * weights[edge] * (design[row, one] - design[row, other])
            ties[row, one] += flow
            ties[row, other] -= flow
        for column in range(row + 1):
            field.lower[row, column] = _dot(ties[row], design[column])
        solve_lower(pattern, factor, ties[row])
        for site in range(sites):
            field.scaled[site] = factor[site] * ties[row, site]
        for column in range(row + 1):
            field.lower[row, column] -= _dot(field.scaled, ties[column])
        field.linear[row] = _dot(field.scaled, field.score)
        field.lower[row, row] += 1 / priors.delta_variance[row] if row == effect else priors.scale * strength
    field.linear[effect] += priors.delta_mean[effect] / priors.delta_variance[effect]
    log_determinant += cholesky(field.lower, size)
    forward_solve(field.lower, field.linear, size)
    power = sites + priors.degrees - len(state.delta) + 2 * size - 1
    return (power * math.log(strength) - log_determinant) / 2


@lean_kernel
def _dot(first: NDArray, second: NDArray) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total
