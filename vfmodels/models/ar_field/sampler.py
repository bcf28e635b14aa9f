"""Compound steps for the AR-field model.

The data enter through each hexagon's least-squares fit alone, so a sweep costs the same for any number of
samples. Its time goes into LAPACK's Cholesky factorisation, which leaves nothing for Numba to speed up.
"""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.linalg import lapack

from vfmodels.inference.spec import Draws, Problem
from vfmodels.models.ar_field.structure import Traces
from vfmodels.numerics.thin_plate import PLANE, bending, in_modes

_PROPOSAL_DF = 8


def start_chain(problem: Problem, rng: Generator) -> "IndependentChain":
    return (SmoothChain if problem.options["smoothing"] else IndependentChain)(problem, rng)


class IndependentChain:
    """Without smoothing: the coefficients given σ, hexagon by hexagon, and then σ."""

    variables: tuple[str, ...] = ("sigma", "ar")
    sweeps = 1

    def __init__(self, problem: Problem, rng: Generator) -> None:
        self.rng, self.priors = rng, problem.priors
        self.fits, self.counts = Traces.of(problem).least_squares()
        self.cross = np.einsum("sij,sj->si", self.fits.gram, self.fits.ar)
        shape = self.counts.shape if problem.options["noise"] == "hexagon" else ()
        self.sigma = np.sqrt(self.fits.rss.sum() / self.counts.sum()) * np.exp(rng.normal(size=shape))
        self.ar = self.fits.ar.T

    def advance(self, draws: int, tuning: bool) -> Draws:
        kept = {name: np.empty((draws, *np.shape(getattr(self, name)))) for name in self.variables}
        for draw in range(draws):
            for _ in range(self.sweeps):
                self.sweep()
            for name, values in kept.items():
                values[draw] = getattr(self, name)
        return kept

    def move_to(self, values: Mapping[str, NDArray]) -> None:
        for name in self.variables:
            setattr(self, name, np.array(values[name], dtype=float))

    def sweep(self) -> None:
        self.ar = draw_normal(*self.ar_conditional(), self.rng).T
        self.sigma = draw_scale(self.sigma, *self.sigma_conditional(), self.rng)

    def likelihood(self) -> tuple[NDArray, NDArray]:
        """Its precision, and its precision times its mean, for each hexagon's coefficients."""
        weight = self.sigma[..., None] ** -2.0
        return self.fits.gram * weight[..., None], self.cross * weight

    def ar_conditional(self) -> tuple[NDArray, NDArray]:
        precision, shift = self.likelihood()
        return precision + np.eye(len(self.ar)) / self.priors.ar_sd**2, shift

    def sigma_conditional(self) -> tuple[NDArray, NDArray, float]:
        squares = self.fits.rss + self.fits.excess(self.ar.T - self.fits.ar)
        if self.sigma.ndim:
            return self.counts, squares, self.priors.sigma_scale
        return self.counts.sum(), squares.sum(), self.priors.sigma_scale


class SmoothChain(IndependentChain):
    """All coefficients at once, in the modes of B; then ω both centred and non-centred; then σ.

    The centred move mixes where the data determine the bending, and the non-centred one where ω is near 0.
    """

    variables = ("sigma", "roughness", "ar")
    sweeps = 2

    def __init__(self, problem: Problem, rng: Generator) -> None:
        super().__init__(problem, rng)
        self.modes, self.energies = bending(problem.data["x"], problem.data["y"])
        self.roughness = self.priors.roughness_scale * 10 ** rng.uniform(-3, 0, len(self.ar))
        self._gram = in_modes(self.fits.gram, self.modes)
        # A fresh matrix each sweep costs as much as factorising it.
        self._workspace = np.empty_like(self._gram)

    def sweep(self) -> None:
        coefficients = draw_normal(*self.ar_conditional(), self.rng).reshape(self.ar.shape)
        self.roughness = draw_scale(self.roughness, *self.roughness_conditional(coefficients), self.rng)
        plane = coefficients[:, :PLANE] @ self.modes.T[:PLANE]
        shape = coefficients[:, PLANE:] @ self.modes.T[PLANE:] / self.roughness[:, None]
        # A negative ω is a positive one with the shape mirrored, and the prior is the same for both.
        signed = draw_normal(*self.stretch_conditional(plane, shape), self.rng)
        self.ar, self.roughness = plane + signed[:, None] * shape, np.abs(signed)
        self.sigma = draw_scale(self.sigma, *self.sigma_conditional(), self.rng)

    def ar_conditional(self) -> tuple[NDArray, NDArray]:
        """Of the coefficients of the modes, field by field."""
        blocks, shift = self.likelihood()
        if self.sigma.ndim:
            precision = in_modes(blocks, self.modes)
        else:
            precision = np.multiply(self._gram, self.sigma**-2, out=self._workspace)
        prior = self.energies / self.roughness[:, None] ** 2
        prior[:, :PLANE] = 1 / (self.energies.size * self.priors.ar_sd**2)
        precision.flat[:: prior.size + 1] += prior.ravel()
        return precision, (shift.T @ self.modes).ravel()

    def roughness_conditional(self, coefficients: NDArray) -> tuple[NDArray, NDArray, float]:
        return (
            np.array(self.energies.size - PLANE),
            coefficients**2 @ self.energies,
            self.priors.roughness_scale,
        )

    def stretch_conditional(self, plane: NDArray, shape: NDArray) -> tuple[NDArray, NDArray]:
        """Of ω, when the fields are `plane` + ω·`shape`."""
        blocks, shift = self.likelihood()
        precision = np.einsum("is,sij,js->ij", shape, blocks, shape)
        prior = np.eye(len(shape)) / self.priors.roughness_scale**2
        return precision + prior, np.vecdot(shape, shift.T - np.einsum("sij,js->is", blocks, plane))


def draw_normal(precision: NDArray, shift: NDArray, rng: Generator) -> NDArray:
    """From the normal with density ∝ exp(shiftᵀv − vᵀ·precision·v / 2), or from a stack of them.

    A single `precision` is overwritten.
    """
    noise = rng.standard_normal(shift.shape)
    if precision.ndim > 2:
        perturbed = shift[..., None] + np.linalg.cholesky(precision) @ noise[..., None]
        return np.linalg.solve(precision, perturbed)[..., 0]
    lower, failed = lapack.dpotrf(precision.T, lower=True, clean=False, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("The lags are too nearly collinear to sample: choose a lower order.")
    whitened = lapack.dtrtrs(lower, shift, lower=True)[0]
    return lapack.dtrtrs(lower, whitened + noise, lower=True, trans=1)[0]


def scale_density(sd: NDArray, count: NDArray, squares: NDArray, prior_scale: float) -> NDArray:
    """The unnormalised log density of an SD with a half-normal prior, given a sum of `count` squares."""
    return -count * np.log(sd) - 0.5 * squares / sd**2 - 0.5 * (sd / prior_scale) ** 2


def draw_scale(sd: NDArray, count: NDArray, squares: NDArray, prior_scale: float, rng: Generator) -> NDArray:
    """A Metropolis step on `scale_density` for each SD, from a Student-t at the mode of its logarithm."""
    # The mode solves a quadratic in the variance; each branch avoids a cancellation.
    twice = np.hypot(count - 1, 2 * np.sqrt(squares) / prior_scale) + np.abs(count - 1)
    variance = np.where(count > 1, 2 * squares / twice, prior_scale**2 * twice / 2)
    centre, width = np.log(variance) / 2, (2 * squares / variance + 2 * variance / prior_scale**2) ** -0.5

    def weight(value: NDArray) -> NDArray:
        tail = (_PROPOSAL_DF + 1) / 2 * np.log1p(((np.log(value) - centre) / width) ** 2 / _PROPOSAL_DF)
        return scale_density(value, count, squares, prior_scale) + np.log(value) + tail

    proposal = np.exp(centre + width * rng.standard_t(_PROPOSAL_DF, sd.shape))
    return np.where(weight(proposal) - weight(sd) > -rng.exponential(size=sd.shape), proposal, sd)
