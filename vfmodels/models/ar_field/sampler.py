"""The sampler of `ar_field`. `sweep` lists its moves, and docs/samplers/ar-field.md derives them.

The data enter through each hexagon's least-squares fit alone, so a sweep costs the same for any number of
samples. Its time goes into LAPACK's Cholesky factorisation, which leaves nothing for Numba to speed up.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Draws, Problem
from vfmodels.models.ar_field.structure import Traces
from vfmodels.numerics.mcmc.conjugate import draw_large_normal
from vfmodels.numerics.mcmc.independence import Laplace, independence_step
from vfmodels.numerics.thin_plate import PLANE, bending, in_modes

_SMOOTHED_SWEEPS_A_DRAW = 2


class Data:
    """Each hexagon's least-squares fit and, with smoothing, the modes of the bending energy B."""

    def __init__(self, problem: Problem) -> None:
        self.priors, self.smoothing = problem.priors, bool(problem.options["smoothing"])
        self.fits, self.counts = Traces.of(problem).least_squares()
        self.cross = np.einsum("sij,sj->si", self.fits.gram, self.fits.ar)
        if self.smoothing:
            self.modes, self.energies = bending(problem.data["x"], problem.data["y"])
            self.gram_in_modes = in_modes(self.fits.gram, self.modes)
            # A fresh matrix each sweep costs as much as factorising it.
            self.workspace = np.empty_like(self.gram_in_modes)


@dataclass
class State:
    sigma: NDArray  # one, or by hexagon
    roughness: NDArray  # ω, by lag; empty without smoothing
    ar: NDArray  # α, by (lag, hexagon)


class Normal(NamedTuple):
    """The density ∝ exp(linearᵀx − xᵀ·precision·x / 2), or a stack of them."""

    precision: NDArray
    linear: NDArray


class Scale(NamedTuple):
    """The conditional of an SD with a half-normal prior, given a sum of squares of so many terms."""

    terms: NDArray
    squares: NDArray
    prior_scale: float


class ArFieldChain:
    def __init__(self, problem: Problem, rng: Generator) -> None:
        self.rng, self.data = rng, Data(problem)
        fits, counts, smoothing = self.data.fits, self.data.counts, self.data.smoothing
        shape = counts.shape if problem.options["noise"] == "hexagon" else ()
        sigma = np.sqrt(fits.rss.sum() / counts.sum()) * np.exp(rng.normal(size=shape))
        lags = problem.options["order"] if smoothing else 0
        self.state = State(sigma, problem.priors.roughness_scale * 10 ** rng.uniform(-3, 0, lags), fits.ar.T)
        self._variables = ("sigma", "roughness", "ar") if smoothing else ("sigma", "ar")

    def move_to(self, values: Mapping[str, NDArray]) -> None:
        for name in self._variables:
            setattr(self.state, name, np.array(values[name], dtype=float))

    def advance(self, draws: int, tuning: bool) -> Draws:
        kept = {name: np.empty((draws, *getattr(self.state, name).shape)) for name in self._variables}
        for draw in range(draws):
            for _ in range(_SMOOTHED_SWEEPS_A_DRAW if self.data.smoothing else 1):
                sweep(self.rng, self.state, self.data)
            for name, values in kept.items():
                values[draw] = getattr(self.state, name)
        return kept


def sweep(rng: Generator, state: State, data: Data) -> None:
    draw_coefficients(rng, state, data)  # conjugate normal
    if data.smoothing:
        update_roughness(rng, state, data)  # centred: independence sampler
        interweave_roughness(rng, state, data)  # non-centred: conjugate normal; Yu and Meng (2011)
    update_sigma(rng, state, data)  # independence sampler


def draw_coefficients(rng: Generator, state: State, data: Data) -> None:
    """Target: all of α, which is normal given σ and ω. The draw is exact."""
    try:
        drawn = draw_large_normal(rng, *ar_conditional(state, data))
    except np.linalg.LinAlgError as error:
        raise np.linalg.LinAlgError(
            "The lags are too nearly collinear to sample: choose a lower order."
        ) from error
    state.ar = drawn.reshape(state.ar.shape) @ data.modes.T if data.smoothing else drawn.T


def update_roughness(rng: Generator, state: State, data: Data) -> None:
    """Target: each ω given its field. It mixes where the data determine the bending."""
    state.roughness = update_scale(rng, state.roughness, roughness_conditional(state, data))


def interweave_roughness(rng: Generator, state: State, data: Data) -> None:
    """Target: ω given the planes and the standardised bending. It mixes where ω is near 0.

    The draw is exact. Jacobian: a power of ω, which cancels against the bending's prior.
    """
    plane, standardised = non_centred(state, data)
    # A negative ω is a positive one with the bending mirrored, and the prior is the same for both.
    signed = draw_large_normal(rng, *non_centred_conditional(state, data, plane, standardised))
    state.ar, state.roughness = plane + signed[:, None] * standardised, np.abs(signed)


def update_sigma(rng: Generator, state: State, data: Data) -> None:
    """Target: σ, or each hexagon's, given the coefficients."""
    state.sigma = update_scale(rng, state.sigma, sigma_conditional(state, data))


def update_scale(rng: Generator, sd: NDArray, target: Scale) -> NDArray:
    """Target: `scale_density`. Proposal: a Student-t at the mode of log sd. Jacobian: sd."""
    terms, squares, prior_scale = target
    # The mode solves a quadratic in the variance; each branch avoids a cancellation.
    twice = np.hypot(terms - 1, 2 * np.sqrt(squares) / prior_scale) + np.abs(terms - 1)
    variance = np.where(terms > 1, 2 * squares / twice, prior_scale**2 * twice / 2)
    laplace = Laplace(np.log(variance) / 2, 2 * squares / variance + 2 * variance / prior_scale**2)
    return np.exp(independence_step(rng, lambda x: scale_density(np.exp(x), target) + x, np.log(sd), laplace))


def scale_density(sd: NDArray, target: Scale) -> NDArray:
    """Its logarithm, but for a constant."""
    return -target.terms * np.log(sd) - 0.5 * target.squares / sd**2 - 0.5 * (sd / target.prior_scale) ** 2


def likelihood(state: State, data: Data) -> Normal:
    """Of each hexagon's coefficients."""
    weight = state.sigma[..., None] ** -2.0
    return Normal(data.fits.gram * weight[..., None], data.cross * weight)


def ar_conditional(state: State, data: Data) -> Normal:
    """Hexagon by hexagon or, with smoothing, of all fields at once in the modes of B."""
    blocks, linear = likelihood(state, data)
    if not data.smoothing:
        return Normal(blocks + np.eye(len(state.ar)) / data.priors.ar_sd**2, linear)
    if state.sigma.ndim:
        precision = in_modes(blocks, data.modes)
    else:
        precision = np.multiply(data.gram_in_modes, state.sigma**-2, out=data.workspace)
    prior = data.energies / state.roughness[:, None] ** 2
    prior[:, :PLANE] = 1 / (data.energies.size * data.priors.ar_sd**2)
    precision.flat[:: prior.size + 1] += prior.ravel()
    return Normal(precision, (linear.T @ data.modes).ravel())


def roughness_conditional(state: State, data: Data) -> Scale:
    energy = (state.ar @ data.modes) ** 2 @ data.energies
    return Scale(np.array(data.energies.size - PLANE), energy, data.priors.roughness_scale)


def non_centred(state: State, data: Data) -> tuple[NDArray, NDArray]:
    """The fields as plane + ω·standardised."""
    plane = state.ar @ data.modes[:, :PLANE] @ data.modes.T[:PLANE]
    return plane, (state.ar - plane) / state.roughness[:, None]


def non_centred_conditional(state: State, data: Data, plane: NDArray, standardised: NDArray) -> Normal:
    """Of ω, as the coefficients of a regression on the standardised bending."""
    blocks, linear = likelihood(state, data)
    precision = np.einsum("is,sij,js->ij", standardised, blocks, standardised)
    prior = np.eye(len(plane)) / data.priors.roughness_scale**2
    residual = linear.T - np.einsum("sij,js->is", blocks, plane)
    return Normal(precision + prior, np.vecdot(standardised, residual))


def sigma_conditional(state: State, data: Data) -> Scale:
    squares = data.fits.rss + data.fits.excess(state.ar.T - data.fits.ar)
    if state.sigma.ndim:
        return Scale(data.counts, squares, data.priors.sigma_scale)
    return Scale(data.counts.sum(), squares.sum(), data.priors.sigma_scale)
