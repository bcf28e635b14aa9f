"""A chain of SHREVE's compound steps, its sweep and its warm-up."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Draws, Problem, Schedule
from vfmodels.models.shreve.cohort import COMPONENTS, Cohort
from vfmodels.models.shreve.process import same_place_correlations
from vfmodels.models.shreve.sampler.eyes import EyeSteps, draw_lines, eye_prior, update_log_sds
from vfmodels.models.shreve.sampler.population import draw_population, update_jointly
from vfmodels.models.shreve.sampler.state import Data, State, Tuning, starting_state
from vfmodels.numerics.mcmc.adaptation import adapted_step, diminishing_gain, step_ratio

_MANY_EYES = 50


class Report(NamedTuple):
    """What a sweep tells warm-up and the diagnostics."""

    joint: np.record  # the outcome of the joint trajectory
    eyes: np.recarray  # and of each eye's, if it has log SDs of its own
    information: NDArray


def sweep(rng: Generator, state: State, data: Data, tuning: Tuning) -> Report:
    joint = update_jointly(rng, state, data, tuning)  # Hamiltonian Monte Carlo, partially non-centred
    draw_population(rng, state, data)  # normal, by kriging
    prior = eye_prior(state.population, state.covariances.eye, state.covariances.visit)
    information = draw_lines(rng, state.effects, data.cohort, prior)  # conjugate normal
    eyes = update_log_sds(rng, state.effects, data.cohort, prior, tuning.eye_steps)  # Hamiltonian Monte Carlo
    return Report(joint, eyes, information)


def adapt(tuning: Tuning, report: Report) -> None:
    """One round of stochastic approximation, of the step sizes and the information."""
    gain = diminishing_gain(tuning.rounds)
    tuning.step = min(adapted_step(tuning.step, report.joint.acceptance, tuning.target, gain), 1.0)
    tuning.eye_steps.adapt(report.eyes, gain)
    tuning.information += (report.information - tuning.information) * gain / 3
    tuning.rounds += 1


def schedule(problem: Problem) -> Schedule:
    """Many eyes make the posterior nearly normal, and so quick to tune for and to explore."""
    if Cohort.of(problem.data).eyes < _MANY_EYES:
        return Schedule(tune=150, draws=1000, budget=12_000, block=10)
    return Schedule(tune=60, draws=400 if problem.options["eye_sd"] else 300, budget=4000, block=5)


class ShreveChain:
    def __init__(self, problem: Problem, rng: Generator) -> None:
        self.rng, self.data = rng, Data(problem)
        self.state = state = starting_state(rng, self.data)
        cohort, steps = self.data.cohort, EyeSteps(self.data.cohort.eyes)
        prior = eye_prior(state.population, state.covariances.eye, state.covariances.visit)
        self.tuning = Tuning(draw_lines(rng, state.effects, cohort, prior), steps)
        update_log_sds(rng, state.effects, cohort, prior, steps)
        self.sample_stats: Draws = {}

    def move_to(self, values: Mapping[str, NDArray]) -> None:
        state = self.state
        state.global_mean = np.array(values["global_mean"], dtype=float)
        state.population[:] = state.global_mean[:, None]
        state.population[: len(values["population_effects"])] = values["population_effects"]
        state.effects[:] = state.population
        state.effects[:, : values["eye_effects"].shape[1]] = values["eye_effects"]
        parts = [
            process.unconstrain(
                values[f"{level}_scale"],
                values[f"{level}_lengthscale"],
                values.get(f"{level}_matrix", np.eye(1)),
            )
            for level, process in self.data.processes.items()
        ]
        state.free = np.concatenate(parts)
        state.covariances = self.data.covariances(state.free)

    def aim_at(self, acceptance: float) -> None:
        self.tuning.step *= step_ratio(acceptance, self.tuning.target)
        self.tuning.target = acceptance
        self.tuning.eye_steps.aim_at(acceptance)

    def advance(self, draws: int, tuning: bool) -> Draws:
        state, self.tuning.adapting = self.state, tuning
        free, global_mean, population = (
            np.empty((draws, *part.shape)) for part in (state.free, state.global_mean, state.population)
        )
        # What grows with the cohort is kept in single precision, far finer than its posterior SD.
        effects = np.empty((draws, *state.effects.shape), "f4")
        diverging, energy = np.empty(draws, bool), np.empty(draws)
        for draw in range(draws):
            report = sweep(self.rng, state, self.data, self.tuning)
            if tuning:
                adapt(self.tuning, report)
            free[draw], global_mean[draw] = state.free, state.global_mean
            population[draw], effects[draw] = state.population, state.effects
            diverging[draw] = report.joint.diverging or report.eyes.diverging.any()
            energy[draw] = report.joint.energy
        self.sample_stats = {"diverging": diverging, "energy": energy}
        values = {"global_mean": global_mean} | {name: effects[:, :, i] for i, name in enumerate(COMPONENTS)}
        return values | self._by_level(free, {"population": population, "eye": effects})

    def _by_level(self, free: NDArray, effects: Draws) -> Draws:
        """Each level's variables, under the model's names."""
        values: Draws = {}
        for level, part in self.data.split(free).items():
            process = self.data.processes[level]
            scale, lengthscale, matrix = process.constrain(part)
            n = process.components
            if level == "visit":
                own = {"scale": scale[:, 0], "lengthscale": lengthscale[:, 0]}
            else:
                own = {
                    "scale": scale,
                    "lengthscale": lengthscale,
                    "matrix": matrix,
                    "correlation": same_place_correlations(lengthscale, matrix, process.nu, n),
                    "effects": effects[level][..., :n, :],
                }
            values |= {f"{level}_{key}": value for key, value in own.items()}
        return values
