"""The sampler of `visit_trend`. `sweep` lists its moves, and docs/samplers/visit-trend.md derives them.

Noise that depends on the mean leaves nothing conjugate, so Hamiltonian Monte Carlo moves everything at once,
with censored readings integrated out. The state is one vector, laid out as `density` describes.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Draws, Problem
from vfmodels.models.visit_trend.coordinates import Frame, Workspace, evaluate, frame_of, to_position
from vfmodels.models.visit_trend.density import SCALES, SPREAD, VISIT_SCALE, Design, design_of, log_prior
from vfmodels.models.visit_trend.noise import usual_sigmas
from vfmodels.numerics.arrays import Scalars, copy_into, scalars
from vfmodels.numerics.jit import lean_kernel
from vfmodels.numerics.mcmc.adaptation import adapt_scales, adapted_step, diminishing_gain
from vfmodels.numerics.mcmc.hmc import Trajectory, hmc, trajectory
from vfmodels.numerics.mcmc.metropolis import accepts, random_step

#: The mean length of a trajectory. At π/2 a standard normal forgets its start.
_DURATION = 2.5
_MOST_LEAPFROGS = 30
_TRANSLATIONS = 3


class Data(NamedTuple):
    design: Design
    frame: Frame


class Tuning(NamedTuple):
    """What warm-up learns: the step size, and the masses in the trajectory."""

    hmc: Scalars  # step, target (the rate of acceptance), rounds, adapting
    path: Trajectory


class Kept(NamedTuple):
    """By draw."""

    states: NDArray
    outcomes: NDArray


class VisitTrendChain:
    def __init__(self, problem: Problem, rng: Generator) -> None:
        design = design_of(problem)
        self.data = Data(design, frame_of(problem, design))
        (size, visits), read = design.readings.shape, ~np.isnan(design.readings)
        level = (np.nansum(design.readings, axis=1) + np.nanmean(design.readings)) / (read.sum(axis=1) + 1)
        level_spread, slope_spread, visit_scale = design.scale_priors[:3, 0]
        healthy, damaged = usual_sigmas(problem.priors)
        self.state = np.concatenate(
            [
                rng.normal(level, healthy),
                rng.normal(rng.normal(0, design.slope_scale), slope_spread / 3, size),
                rng.normal(0, visit_scale, visits),
                rng.normal(np.log([level_spread, slope_spread, visit_scale, healthy, damaged]), 0.5),
            ]
        )
        path = trajectory(1, len(self.state))
        path.scale[0, SPREAD:] = 1 / np.sqrt([size, size / 4, visits, read.sum(), size])
        self.tuning = Tuning(scalars(step=0.2, target=0.8, rounds=0, adapting=True), path)
        self.workspace = Workspace(self.state.copy(), self.state.copy(), np.empty(2 * size + visits))
        self.sample_stats: Draws = {}
        self._rng = rng

    def move_to(self, values: Mapping[str, NDArray]) -> None:
        self.state[:] = np.concatenate(
            [
                values["mean_level"] + values["level_offset"],
                values["global_slope"] + values["slope_offset"],
                values["visit_effect"],
                np.log([values[name] for name in SCALES]),
            ]
        )

    def aim_at(self, acceptance: float) -> None:
        self.tuning.hmc.target = acceptance

    def advance(self, draws: int, tuning: bool) -> Draws:
        kept = Kept(np.empty((draws, len(self.state))), np.empty(draws, self.tuning.path.outcome.dtype))
        self.tuning.hmc.adapting = tuning
        _run(self._rng, self.state, self.data, self.tuning, self.workspace, kept)
        self.sample_stats = {name: kept.outcomes[name] for name in ("diverging", "energy")}
        size = len(self.data.design.readings)
        level, slope, visit_effect, log_scales = np.split(kept.states, [size, 2 * size, SPREAD], axis=1)
        mean_level, global_slope = level.mean(axis=1), slope.mean(axis=1)
        return dict(zip(SCALES, np.exp(log_scales.T), strict=True)) | {
            "mean_level": mean_level,
            "global_slope": global_slope,
            "level_offset": level - mean_level[:, None],
            "slope_offset": slope - global_slope[:, None],
            "visit_effect": visit_effect,
            "slope": slope,
            "intercept": level + slope * self.data.design.x[0],
        }


@lean_kernel
def _run(rng: Generator, state: NDArray, data: Data, tuning: Tuning, work: Workspace, kept: Kept) -> None:
    for draw in range(len(kept.states)):
        sweep(rng, state, data, tuning, work)
        copy_into(kept.states[draw], state)
        kept.outcomes[draw] = tuning.path.outcome[0]


@lean_kernel
def sweep(rng: Generator, state: NDArray, data: Data, tuning: Tuning, work: Workspace) -> None:
    update_jointly(rng, state, data, tuning, work)  # Hamiltonian Monte Carlo, partly non-centred
    translate_visit_effects(rng, state, data.design, work)  # random-walk Metropolis along a ridge


@lean_kernel
def update_jointly(rng: Generator, state: NDArray, data: Data, tuning: Tuning, work: Workspace) -> None:
    """Target: the posterior in the coordinates of `evaluate`, which adds their Jacobian.

    Proposal: a leapfrog trajectory. A step that is sometimes short gets out of places of high curvature.
    """
    path, learnt, arguments = tuning.path, tuning.hmc, (data.design, data.frame, work)
    to_position(data.frame, state, path.position[0], work.widths)
    evaluate(path, *arguments)
    gain = diminishing_gain(learnt.rounds)
    if learnt.adapting:
        adapt_scales(path.scale[0], path.gradient[0], gain / 6)
    path.step[0] = learnt.step * (0.5 + rng.random())
    hmc(rng, evaluate, arguments, path, min(math.ceil(_DURATION / learnt.step), _MOST_LEAPFROGS))
    if path.outcome[0].accepted:
        copy_into(state, work.proposal)
    if learnt.adapting:
        learnt.step = adapted_step(learnt.step, path.outcome[0].acceptance, learnt.target, gain)
        learnt.rounds += 1


@lean_kernel
def translate_visit_effects(rng: Generator, state: NDArray, design: Design, work: Workspace) -> None:
    """Trajectories are slow along the ridge on which the visit effects trade against the mean line.

    Target: the prior alone, since no reading's mean changes. Proposal: add a random level, or a random
    slope, to every location, and take that line from the visit effects. Jacobian: 1.
    """
    (size, visits), proposal = design.readings.shape, work.proposal
    level_sd = math.exp(state[VISIT_SCALE]) / math.sqrt(visits)
    slope_sd = 1 / math.hypot((design.x[-1] - design.x[0]) / 3 / level_sd, 1 / design.slope_scale)
    density = log_prior(design, state, work.scratch)
    for _ in range(_TRANSLATIONS):
        for level, slope in ((level_sd, 0.0), (0.0, slope_sd)):
            amount = random_step(rng, 1.0, 4.0)
            copy_into(proposal, state)
            for site in range(size):
                proposal[site] += amount * level
                proposal[size + site] += amount * slope
            for visit, x in enumerate(design.x):
                proposal[2 * size + visit] -= amount * (level + slope * x)
            proposed = log_prior(design, proposal, work.scratch)
            if accepts(rng, proposed - density):
                copy_into(state, proposal)
                density = proposed
