"""Kernels for θ's process in time: its density, and the updates of μ, δ, T and φ."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.numerics.jit import kernel, lean_kernel
from vfmodels.numerics.linalg.cholesky import cholesky
from vfmodels.numerics.mcmc.conjugate import draw_normal, draw_precision_rows
from vfmodels.numerics.mcmc.metropolis import accepts, random_step

_DECAY_STEPS = 3


class Process(NamedTuple):
    """The state of the process, then its priors. The first occasion follows an endless gap."""

    theta: NDArray  # (occasion, component)
    delta: NDArray
    precision: NDArray  # T⁻¹
    decay: NDArray  # one number: the correlation is exp(−decay·gap)
    memory: NDArray  # that correlation with the occasion before
    fresh: NDArray  # 1 − memory²
    gaps: NDArray
    delta_mean: NDArray
    delta_variance: NDArray
    degrees: float
    scale: float
    slowest: float
    fastest: float
    autoregressive: bool


@lean_kernel
def set_decay(process: Process, decay: float) -> None:
    process.decay[0] = decay
    for occasion, gap in enumerate(process.gaps):
        lost = -math.expm1(-decay * gap)
        process.memory[occasion], process.fresh[occasion] = 1 - lost, lost * (2 - lost)


@lean_kernel
def _shock(theta: NDArray, delta: NDArray, memory: NDArray, occasion: int, component: int) -> float:
    before = theta[max(occasion - 1, 0), component] - delta[component]
    return theta[occasion, component] - delta[component] - memory[occasion] * before


@lean_kernel
def path_density(process: Process, start: int, stop: int) -> float:
    """The terms of the log density of θ and δ that hold δ or the occasions from `start` up to `stop`."""
    theta, delta, memory, precision = process.theta, process.delta, process.memory, process.precision
    total = 0.0
    for occasion in range(start, min(stop + 1, len(theta))):
        quadratic = 0.0
        for row in range(len(delta)):
            shock = _shock(theta, delta, memory, occasion, row)
            quadratic += precision[row, row] * shock * shock
            for column in range(row):
                quadratic += (
                    2 * precision[row, column] * shock * _shock(theta, delta, memory, occasion, column)
                )
        total += quadratic / process.fresh[occasion]
    for row in range(len(delta)):
        total += (delta[row] - process.delta_mean[row]) ** 2 / process.delta_variance[row]
    return -0.5 * total


@lean_kernel
def _scatter(process: Process, scatter: NDArray) -> None:
    """The scale of T's conditional, in the lower triangle."""
    theta, delta, memory = process.theta, process.delta, process.memory
    for row in range(len(delta)):
        for column in range(row + 1):
            total = process.scale * (row == column)
            for occasion in range(len(theta)):
                product = _shock(theta, delta, memory, occasion, row) * _shock(
                    theta, delta, memory, occasion, column
                )
                total += product / process.fresh[occasion]
            scatter[row, column] = total


@lean_kernel
def decay_density(process: Process, scatter: NDArray) -> float:
    """The log density of the log decay and θ given δ, with T integrated out."""
    decay, size = process.decay[0], len(process.delta)
    if not process.slowest <= decay <= process.fastest:
        return -math.inf
    _scatter(process, scatter)
    total = math.log(decay) - (decay if process.autoregressive else 0.0)
    for fresh in process.fresh:
        total -= size / 2 * math.log(fresh)
    return total - (process.degrees + len(process.theta)) / 2 * cholesky(scatter, size)


@kernel
def draw_delta(rng: Generator, process: Process) -> None:
    theta, delta, size = process.theta, process.delta, len(process.delta)
    matrix, pull = np.empty((size, size)), np.zeros(size)
    weight = 0.0
    for occasion, memory in enumerate(process.memory):
        share = (1 - memory) / process.fresh[occasion]
        weight += share * (1 - memory)
        for row in range(size):
            pull[row] += share * (theta[occasion, row] - memory * theta[max(occasion - 1, 0), row])
    for row in range(size):
        delta[row] = process.delta_mean[row] / process.delta_variance[row]
        for column in range(size):
            delta[row] += process.precision[row, column] * pull[column]
            matrix[row, column] = weight * process.precision[row, column]
        matrix[row, row] += 1 / process.delta_variance[row]
    draw_normal(rng, matrix, delta, size)


@kernel
def move_covariance(rng: Generator, process: Process) -> None:
    """Move φ with T integrated out, and then draw T afresh."""
    matrix = np.empty_like(process.precision)
    density, decay = decay_density(process, matrix), process.decay[0]
    for _ in range(_DECAY_STEPS):
        set_decay(process, decay * math.exp(random_step(rng, 0.6, 2.0)))
        proposed = decay_density(process, matrix)
        if accepts(rng, proposed - density):
            density, decay = proposed, process.decay[0]
    set_decay(process, decay)
    _scatter(process, matrix)
    process.precision.fill(0.0)
    draw_precision_rows(rng, process.degrees + len(process.theta), matrix, 0, process.precision)


@kernel
def draw_mu(rng: Generator, process: Process, field_means: NDArray, information: NDArray) -> None:
    """Draw the whole path of μ given the other components, by forward filtering and backward sampling."""
    theta, delta, precision = process.theta, process.delta, process.precision
    count = len(theta)
    trend, means, variances = np.empty(count), np.empty(count), np.empty(count)
    mean = variance = 0.0
    for occasion, memory in enumerate(process.memory):
        trend[occasion] = delta[0]
        for other in range(1, len(delta)):
            trend[occasion] -= precision[0, other] / precision[0, 0] * (theta[occasion, other] - delta[other])
        ahead = memory**2 * variance + process.fresh[occasion] / precision[0, 0]
        variance = 1 / (1 / ahead + information[occasion])
        seen = information[occasion] * (field_means[occasion] - trend[occasion])
        mean = variance * (memory * mean / ahead + seen)
        means[occasion], variances[occasion] = mean, variance
    value = 0.0
    for occasion in range(count - 1, -1, -1):
        total, pull = 1 / variances[occasion], means[occasion] / variances[occasion]
        if occasion + 1 < count:
            link = process.memory[occasion + 1] * precision[0, 0] / process.fresh[occasion + 1]
            total += link * process.memory[occasion + 1]
            pull += link * value
        value = pull / total + rng.standard_normal() / math.sqrt(total)
        theta[occasion, 0] = trend[occasion] + value
