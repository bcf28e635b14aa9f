"""SHREVE's compound steps.

A sweep is a Hamiltonian move of all hyperparameters with the eyes' mean effects (joint.py), an exact draw of
the population's effects and the global means, and an update of each eye (eyes.py).
"""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Draws, Problem, Schedule
from vfmodels.models.shreve.cohort import COMPONENTS, Cohort
from vfmodels.models.shreve.eyes import update_eyes
from vfmodels.models.shreve.hamiltonian import Hamiltonian
from vfmodels.models.shreve.joint import HeldDensity, Joint
from vfmodels.models.shreve.process import same_place_correlations

#: A curvature costs as much as three sweeps, so warm-up takes one ever more rarely, down to this.
_MOST_SWEEPS_BETWEEN_CURVATURES = 16
_MANY_EYES = 50


def schedule(problem: Problem) -> Schedule:
    """Many eyes make the posterior nearly normal, and so quick to tune for and to explore."""
    if Cohort.of(problem.data).eyes < _MANY_EYES:
        return Schedule(tune=150, draws=1000, budget=12_000, block=10)
    return Schedule(tune=60, draws=400 if problem.options["eye_sd"] else 300, budget=4000, block=5)


class ShreveChain:
    def __init__(self, problem: Problem, rng: Generator) -> None:
        self.joint = joint = Joint(Cohort.of(problem.data), problem.priors, **problem.options)
        # Few eyes leave long tails, which take longer trajectories to cross.
        self.rng, self.hamiltonian = rng, Hamiltonian(duration=max(2.0, 6 / joint.cohort.eyes**0.25))
        self.effects, self.population, free = _starting_point(joint, rng)
        self._set_free(free)
        self.information: NDArray | None = None
        self._tuned = self._next_curvature = 0

    def move_to(self, values: Mapping[str, NDArray]) -> None:
        self.population[:] = np.asarray(values["global_mean"])[:, None]
        self.population[: len(values["population_effects"])] = values["population_effects"]
        self.effects[:] = self.population
        self.effects[:, : values["eye_effects"].shape[1]] = values["eye_effects"]
        free = [
            process.unconstrain(
                values[f"{name}_scale"],
                values[f"{name}_lengthscale"],
                values.get(f"{name}_matrix", np.eye(1)),
            )
            for name, process in self.joint.processes.items()
        ]
        self._set_free(np.concatenate(free))

    def advance(self, draws: int, tuning: bool) -> Draws:
        states = [self._sweep(tuning) for _ in range(draws)]
        free, global_mean, population, effects = map(np.array, zip(*states, strict=True))
        values = {"global_mean": global_mean} | {name: effects[:, :, i] for i, name in enumerate(COMPONENTS)}
        fields = {"population": population, "eye": effects}
        for name, part in self.joint.split(free).items():
            process = self.joint.processes[name]
            scale, lengthscale, matrix = process.constrain(part)
            n = process.components
            if name == "visit":
                own = {"scale": scale[:, 0], "lengthscale": lengthscale[:, 0]}
            else:
                own = {
                    "scale": scale,
                    "lengthscale": lengthscale,
                    "matrix": matrix,
                    "correlation": same_place_correlations(lengthscale, matrix, process.nu, n),
                    "effects": fields[name][..., :n, :],
                }
            values |= {f"{name}_{key}": value for key, value in own.items()}
        return values

    def _set_free(self, free: NDArray) -> None:
        self.free, self.covariances = free, self.joint.evaluate(free)[0]

    def _sweep(self, tuning: bool) -> tuple[NDArray, ...]:
        first = self.information is None
        if self.information is None:
            self.information = self._update_eyes()
        density = HeldDensity(self.joint, self.free, self.covariances, self.effects, self.information)
        if first or (tuning and self._tuned >= self._next_curvature):
            self.hamiltonian.learn_curvature(density.curvature())
            self._next_curvature += min(2 + self._tuned // 4, _MOST_SWEEPS_BETWEEN_CURVATURES)
        position, (self.covariances, self.effects), acceptance = self.hamiltonian.move(
            density, density.start, self.rng
        )
        self.free = position[: len(self.free)]
        global_mean = self.draw_population()
        information = self._update_eyes()
        if tuning:
            self._tuned += 1
            self.hamiltonian.learn_step(acceptance)
            self.information += (information - self.information) / self._tuned**0.7
        # What grows with the cohort is kept in single precision, far finer than its posterior SD.
        return self.free, global_mean, self.population, self.effects.astype("f4")

    def _update_eyes(self) -> NDArray:
        eye, visit = self.covariances.eye, self.covariances.visit
        return update_eyes(self.joint.cohort, self.effects, self.population, eye, visit, self.rng)

    def draw_population(self) -> NDArray:
        """Draw μ, which is returned, and the population's effects: from the prior, corrected by kriging."""
        joint, covariances, rng = self.joint, self.covariances, self.rng
        global_mean = rng.normal(joint.priors.global_mean, joint.priors.global_sd)
        offset, departure = (
            np.linalg.cholesky(covariance) @ rng.standard_normal(len(covariance))
            for covariance in (covariances.population, covariances.eye / joint.cohort.eyes)
        )
        surprise = self.effects.mean(axis=0).ravel()[: joint.mean_size] - global_mean[joint.component]
        surprise[: len(offset)] -= offset
        surprise[: len(departure)] -= departure
        weights = np.linalg.solve(covariances.mean, surprise)
        global_mean += np.square(joint.priors.global_sd) * np.bincount(joint.component, weights)
        population = np.repeat(global_mean, joint.cohort.locations)
        population[: len(offset)] += offset + covariances.population @ weights[: len(offset)]
        self.population = population.reshape(3, -1)
        return global_mean


def _starting_point(joint: Joint, rng: Generator) -> tuple[NDArray, NDArray, NDArray]:
    """The eyes' and the population's effects and the hyperparameters: rough estimates, scattered."""
    effects = joint.cohort.rough_effects()
    effects[:, 2] += rng.normal(0, 0.2)
    population = effects.mean(axis=0)
    if joint.mean_size < population.size:
        population[2] = population[2].mean()
    if joint.eye_size < population.size:
        effects[:, 2] = population[2]
    floor = np.array([2.0, 0.2, 0.2])
    scales = {
        "population": population.std(axis=1) + floor,
        "eye": (effects - population).std(axis=(0, 2)) + floor,
        "visit": np.exp([population[2].mean()]) / 2,
    }
    free = []
    for name, process in joint.processes.items():
        n = process.components
        free.append(process.unconstrain(scales[name][:n], np.full(n, 2.5), np.eye(n)))
    return effects, population, np.concatenate(free) + rng.uniform(-0.4, 0.4, joint.ends[-1])
