"""The density on which all hyperparameters, and the eyes' mean effects, move together.

An eye's effects are the mean over eyes plus a departure, and the two are independent a priori. The
population's effects, the global means and the visit effects are integrated out.

Holding the effects still would pin the hyperparameters wherever the data say little, and holding their
whitened values still would pin them wherever the data say much. So with prior covariance C and Fisher
information W, what is held is Lᵀ·effects, where L·Lᵀ = C⁻¹ + W/2. In each eigendirection this is the blend of
the two that leaves a variance most free. Any W gives the same posterior; a good one gives it sooner.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vfmodels.models.shreve.cohort import Cohort
from vfmodels.models.shreve.kernels import score
from vfmodels.models.shreve.priors import ShrevePriors
from vfmodels.models.shreve.process import Process
from vfmodels.numerics.linalg.gauss_jordan import invert


class Whitening:
    """Rows that are N(0, covariance) a priori, as a function of their held values."""

    def __init__(self, covariance: NDArray, half_information: NDArray, locations: int) -> None:
        self.precision, self.half_information = covariance.copy(), half_information
        self.log_determinant = invert(self.precision, False)
        # In L the log SDs come first, then the slopes, then the levels at the mean time, which the data fix
        # best. Each then follows those after it when a correlation between them changes.
        level, slope = slice(locations), slice(locations, 2 * locations)
        mean_time = half_information[level, slope].trace() / half_information[level, level].trace()
        root = self.precision + half_information
        root[slope] -= mean_time * root[level]
        root[:, slope] -= mean_time * root[:, level]
        root = root[::-1, ::-1].copy()
        self.log_determinant += invert(root, True)
        self.root = root[:, ::-1].copy()
        self.root[:, level] -= mean_time * self.root[:, slope]

    def hold(self, rows: NDArray) -> NDArray:
        return rows @ (self.precision + self.half_information) @ self.root.T

    def release(self, held: NDArray) -> NDArray:
        return held @ self.root

    def density(
        self, held: NDArray, rows: NDArray, gradient: NDArray, freedom: int
    ) -> tuple[float, NDArray, NDArray]:
        """The log prior of `held`, of which `freedom` rows are independent, and two gradients.

        They are of that prior plus a likelihood whose `gradient` in the rows is given: in `held`, and in the
        covariance.
        """
        informed = rows @ self.half_information
        logp = (np.vdot(informed, rows) - np.vdot(held, held) - freedom * self.log_determinant) / 2
        pulled = (gradient + informed) @ self.root.T
        core = np.tril(held.T @ pulled)
        np.fill_diagonal(core, (core.diagonal() + freedom) / 2)
        factor = self.root @ self.precision
        return logp, pulled - held, factor.T @ core @ factor - freedom / 2 * self.precision


@dataclass(frozen=True)
class Covariances:
    """The prior covariances at one value of the hyperparameters. A process that is switched off has zeros."""

    population: NDArray
    eye: NDArray
    visit: NDArray
    mean: NDArray


class Joint:
    """What does not change in a fit: the data, the priors, and where each hyperparameter stands."""

    def __init__(
        self,
        cohort: Cohort,
        priors: ShrevePriors,
        *,
        nu: float,
        visit_effects: bool,
        population_sd: bool,
        eye_sd: bool,
    ) -> None:
        self.cohort, self.priors = cohort, priors
        scales = {
            "population": priors.population_scale[: 2 + population_sd],
            "eye": priors.eye_scale[: 2 + eye_sd],
        } | ({"visit": (priors.visit_scale,)} if visit_effects else {})
        self.processes = {
            name: Process(cohort.coordinates, nu, scale, priors.lengthscale) for name, scale in scales.items()
        }
        self.ends = np.cumsum([process.size for process in self.processes.values()])
        locations = cohort.locations
        self.eye_size = (2 + eye_sd) * locations
        # With neither process for the log SD, its mean is one number for all locations.
        self.mean_size = 3 * locations if population_sd or eye_sd else 2 * locations + 1
        self.spread = np.minimum(np.arange(3 * locations), self.mean_size - 1)
        self.component = np.arange(self.mean_size) // locations
        self.prior_mean = np.take(priors.global_mean, self.component)
        self.global_covariance = np.diag(np.square(priors.global_sd))[np.ix_(self.component, self.component)]

    def split(self, free: NDArray) -> dict[str, NDArray]:
        """Each process's part of the hyperparameters."""
        return dict(zip(self.processes, np.split(free, self.ends[:-1], axis=-1), strict=True))

    def evaluate(self, free: NDArray) -> tuple[Covariances, float, list]:
        """The covariances, the log prior, and each process's pullback."""
        parts = [self.processes[name].evaluate(part) for name, part in self.split(free).items()]
        (population, eye, *visit), log_priors, pullbacks = zip(*parts, strict=True)
        mean = self.global_covariance.copy()
        mean[: len(population), : len(population)] += population
        mean[: len(eye), : len(eye)] += eye / self.cohort.eyes
        visit_covariance = visit[0] if visit else np.zeros((self.cohort.locations,) * 2)
        return Covariances(population, eye, visit_covariance, mean), sum(log_priors), list(pullbacks)


class HeldDensity:
    """The posterior given the held departures. A position is the hyperparameters, then the held mean."""

    def __init__(
        self, joint: Joint, free: NDArray, covariances: Covariances, effects: NDArray, information: NDArray
    ) -> None:
        self.joint = joint
        size, spread = joint.eye_size, np.eye(joint.mean_size)[joint.spread]
        self.eye_information = information[:size, :size] / 2
        self.mean_information = spread.T @ information @ spread * joint.cohort.eyes / 2

        flat = effects.reshape(len(effects), -1)
        mean = flat.mean(axis=0)
        of_eyes, of_mean = self.whitenings(covariances)
        self.held = of_eyes.hold((flat - mean)[:, :size])
        self.start = np.concatenate([free, of_mean.hold(mean[: joint.mean_size] - joint.prior_mean)])
        self._mean_root = of_mean.root

    def whitenings(self, covariances: Covariances) -> tuple[Whitening, Whitening]:
        locations = self.joint.cohort.locations
        return (
            Whitening(covariances.eye, self.eye_information, locations),
            Whitening(covariances.mean, self.mean_information, locations),
        )

    def __call__(self, position: NDArray) -> tuple[float, NDArray, tuple[Covariances, NDArray]]:
        """The log density but for a constant, its gradient, and the covariances and effects there."""
        joint, cohort = self.joint, self.joint.cohort
        free, held_mean = position[: joint.ends[-1]], position[None, joint.ends[-1] :]
        covariances, logp, pullbacks = joint.evaluate(free)
        of_eyes, of_mean = self.whitenings(covariances)
        departures, mean = of_eyes.release(self.held), of_mean.release(held_mean)
        flat = np.repeat((joint.prior_mean + mean)[:, joint.spread], cohort.eyes, axis=0).copy(order="C")
        flat[:, : joint.eye_size] += departures
        effects = flat.reshape(cohort.eyes, 3, -1)

        log_likelihood, gradient, weighted, total = score(
            cohort.readings, cohort.time, cohort.starts, effects, covariances.visit
        )
        gradient = gradient.reshape(flat.shape)
        in_mean = np.bincount(joint.spread, gradient.sum(axis=0))[None]
        eye_logp, _, in_eye = of_eyes.density(
            self.held, departures, gradient[:, : joint.eye_size], cohort.eyes - 1
        )
        mean_logp, in_held, in_mean = of_mean.density(held_mean, mean, in_mean, 1)
        in_covariances = [
            in_mean[: len(covariances.population), : len(covariances.population)],
            in_eye + in_mean[: joint.eye_size, : joint.eye_size] / cohort.eyes,
            (weighted.T @ weighted - total) / 2,
        ]
        in_free = [pullback(part) for pullback, part in zip(pullbacks, in_covariances, strict=False)]
        logp += log_likelihood.sum() + eye_logp + mean_logp
        return logp, np.concatenate([*in_free, in_held[0]]), (covariances, effects)

    def curvature(self) -> NDArray:
        """Minus the Hessian at the start: by differences in the hyperparameters, as expected in the mean."""
        size, step = self.joint.ends[-1], 1e-4
        curvature = np.eye(len(self.start))
        curvature[size:, size:] += self._mean_root @ self.mean_information @ self._mean_root.T
        gradient = self(self.start)[1]
        for index, direction in enumerate(np.eye(size, len(self.start))):
            difference = (gradient - self(self.start + step * direction)[1]) / step
            curvature[index] = curvature[:, index] = difference
        return curvature
