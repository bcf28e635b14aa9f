"""The records that SHREVE's moves share: what is fixed, what is sampled, and what warm-up learns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Problem
from vfmodels.models.shreve.cohort import Cohort
from vfmodels.models.shreve.process import Process, Pullback
from vfmodels.models.shreve.sampler.eyes import USUAL_ACCEPTANCE, EyeSteps
from vfmodels.numerics.mcmc.dense_mass import Mass


class Covariances(NamedTuple):
    """The prior covariances at one value of the hyperparameters. A process that is switched off has zeros."""

    population: NDArray
    eye: NDArray
    visit: NDArray
    mean: NDArray  # of the mean effects over eyes, with μ and the population's effects integrated out


class Data:
    """The readings, the priors, and where each hyperparameter and effect stands in its vector."""

    def __init__(self, problem: Problem) -> None:
        self.cohort = cohort = Cohort.of(problem.data)
        self.priors = priors = problem.priors
        options, locations = problem.options, cohort.locations
        scales = {
            "population": priors.population_scale[: 2 + options["population_sd"]],
            "eye": priors.eye_scale[: 2 + options["eye_sd"]],
        } | ({"visit": (priors.visit_scale,)} if options["visit_effects"] else {})
        self.processes = {
            level: Process(cohort.coordinates, options["nu"], scale, priors.lengthscale)
            for level, scale in scales.items()
        }
        *self._cuts, self.free_size = np.cumsum([process.size for process in self.processes.values()])
        self.eye_size = len(scales["eye"]) * locations
        # With neither process for the log SD, its mean is one number for all locations.
        self.mean_size = 3 * locations if options["population_sd"] or options["eye_sd"] else 2 * locations + 1
        self.mean_of_effect = np.minimum(np.arange(3 * locations), self.mean_size - 1)
        self.component = np.arange(self.mean_size) // locations
        self.prior_mean = np.take(priors.global_mean, self.component)
        self._global_covariance = np.diag(np.square(priors.global_sd))[np.ix_(self.component, self.component)]

    def split(self, free: NDArray) -> dict[str, NDArray]:
        """Each level's part of the hyperparameters."""
        return dict(zip(self.processes, np.split(free, self._cuts, axis=-1), strict=True))

    def evaluate(self, free: NDArray) -> tuple[Covariances, float, dict[str, Pullback]]:
        """The covariances, the log prior, and each level's pullback."""
        log_prior, pullbacks = 0.0, {}
        matrices = {"visit": np.zeros((self.cohort.locations,) * 2)}
        for level, part in self.split(free).items():
            matrices[level], own_prior, pullbacks[level] = self.processes[level].evaluate(part)
            log_prior += own_prior
        mean = self._global_covariance.copy()
        for matrix in (matrices["population"], matrices["eye"] / self.cohort.eyes):
            mean[: len(matrix), : len(matrix)] += matrix
        return Covariances(**matrices, mean=mean), log_prior, pullbacks

    def covariances(self, free: NDArray) -> Covariances:
        covariances, _, _ = self.evaluate(free)
        return covariances


@dataclass
class State:
    free: NDArray  # the unconstrained hyperparameters
    covariances: Covariances  # that they give
    global_mean: NDArray  # μ
    population: NDArray  # α and φ, by (component, location)
    effects: NDArray  # α + β and φ + σ, by (eye, component, location)


@dataclass
class Tuning:
    """What warm-up learns."""

    information: NDArray  # Fisher's, about one eye's effects
    eye_steps: EyeSteps
    step: float = 0.25  # of the joint move, in warm-up
    mass: Mass | None = None  # of the joint move
    curvatures: list[NDArray] = field(default_factory=list)
    next_curvature: int = 0  # the round in which to take it
    target: float = USUAL_ACCEPTANCE  # of the joint move, at that step
    rounds: int = 0
    adapting: bool = True


def starting_state(rng: Generator, data: Data) -> State:
    """Rough estimates, scattered."""
    effects = data.cohort.rough_effects()
    effects[:, 2] += rng.normal(0, 0.2)
    population = effects.mean(axis=0)
    if data.mean_size < population.size:
        population[2] = population[2].mean()
    if data.eye_size < population.size:
        effects[:, 2] = population[2]
    floor = np.array([2.0, 0.2, 0.2])
    scales = {
        "population": population.std(axis=1) + floor,
        "eye": (effects - population).std(axis=(0, 2)) + floor,
        "visit": np.exp([population[2].mean()]) / 2,
    }
    parts = []
    for level, process in data.processes.items():
        n = process.components
        parts.append(process.unconstrain(scales[level][:n], np.full(n, 2.5), np.eye(n)))
    free = np.concatenate(parts) + rng.uniform(-0.4, 0.4, data.free_size)
    return State(free, data.covariances(free), population.mean(axis=1), population, effects)
