"""Kernels for one location's curve.

A location's effects are a row in the order: level, log SD, change point, then any two slopes before the
change, and last the two slopes after it. Each pair of slopes is that of the mean, then of the log SD.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vfmodels.inference.spec import Problem
from vfmodels.models._shared.response import family_of, sides
from vfmodels.numerics.jit import lean_kernel
from vfmodels.numerics.mcmc.metropolis import accepts
from vfmodels.numerics.normal import log_normal_cdf

LEVEL, LOG_SD, CHANGE, SLOPE_BEFORE, LOG_SD_SLOPE_BEFORE, SLOPE, LOG_SD_SLOPE = 0, 1, 2, 3, 4, -2, -1
_MISSING = 2
_SMALLEST_SD = 1e-65

#: A normal density of level and slope: its precision (a, b; b, c), then its linear term.
type Line = tuple[float, float, float, float, float]


class Series(NamedTuple):
    """By (location, visit)."""

    values: NDArray
    side: NDArray  # as `sides`, or missing
    times: NDArray
    censored: NDArray  # by location
    least_log_sd: float


def series_of(problem: Problem, unit: float) -> Series:
    values = np.array(problem.data["sensitivity"].values.T, order="C")
    side = sides(values, family_of(problem))
    times = problem.data["time"].values.astype(float)
    floor = math.log(max(problem.options.get("min_sd", 0) / unit, _SMALLEST_SD))
    return Series(values / unit, np.where(np.isnan(values), _MISSING, side), times, side.any(axis=1), floor)


@lean_kernel
def site_likelihood(series: Series, site: int, row: NDArray) -> float:
    """The log-likelihood of a location's readings, up to a constant."""
    first, change, sloped = series.times[0], max(row[CHANGE], series.times[0]), len(row) > 5
    mean, log_sd = row[LEVEL], max(row[LOG_SD], series.least_log_sd)
    sharpness, total, known_side, known_tail = math.exp(-log_sd), 0.0, 0, 0.0
    for visit, time in enumerate(series.times):
        side = series.side[site, visit]
        if side == _MISSING:
            continue
        if sloped or time > change:
            after = max(time - change, 0.0)
            mean, log_sd = row[LEVEL] + row[SLOPE] * after, row[LOG_SD] + row[LOG_SD_SLOPE] * after
            if sloped:
                mean += row[SLOPE_BEFORE] * (time - after - first)
                log_sd += row[LOG_SD_SLOPE_BEFORE] * (time - after - first)
            log_sd = max(log_sd, series.least_log_sd)
            sharpness, known_side = math.exp(-log_sd), 0
        if side == 0:
            total -= log_sd + 0.5 * ((series.values[site, visit] - mean) * sharpness) ** 2
        else:
            if side != known_side:
                known_side, known_tail = side, log_normal_cdf(side * mean * sharpness)
            total += known_tail
    return total


@lean_kernel
def line_given_readings(series: Series, site: int, row: NDArray, prior: Line) -> Line:
    """The normal density of level and slope, given the other effects and the uncensored readings."""
    a, b, c, level, slope = prior
    first, change, sloped = series.times[0], max(row[CHANGE], series.times[0]), len(row) > 5
    weight = math.exp(-2 * max(row[LOG_SD], series.least_log_sd))
    for visit, time in enumerate(series.times):
        if series.side[site, visit] != 0:
            continue
        value, after = series.values[site, visit], max(time - change, 0.0)
        if sloped or after > 0:
            log_sd = row[LOG_SD] + row[LOG_SD_SLOPE] * after
            if sloped:
                value -= row[SLOPE_BEFORE] * (time - after - first)
                log_sd += row[LOG_SD_SLOPE_BEFORE] * (time - after - first)
            weight = math.exp(-2 * max(log_sd, series.least_log_sd))
        a, b, c = a + weight, b + weight * after, c + weight * after * after
        level, slope = level + weight * value, slope + weight * value * after
    return a, b, c, level, slope


@lean_kernel
def _standardise(line: Line, row: NDArray) -> tuple[float, float, float]:
    """Level and slope as standard normal scores, and the determinant of that map."""
    a, b, c, level, slope = line
    rest = c - b * b / a
    first = (a * row[LEVEL] + b * row[SLOPE] - level) / math.sqrt(a)
    return first, (rest * row[SLOPE] - slope + b * level / a) / math.sqrt(rest), math.sqrt(a * rest)


@lean_kernel
def _place(line: Line, row: NDArray, first: float, second: float) -> float:
    """The inverse of `_standardise`, which returns the same determinant."""
    a, b, c, level, slope = line
    rest = c - b * b / a
    row[SLOPE] = (second * math.sqrt(rest) + slope - b * level / a) / rest
    row[LEVEL] = (first * math.sqrt(a) + level - b * row[SLOPE]) / a
    return math.sqrt(a * rest)


@lean_kernel
def _line_density(line: Line, row: NDArray) -> float:
    a, b, c, level, slope = line
    x, y = row[LEVEL], row[SLOPE]
    return level * x + slope * y - 0.5 * (a * x * x + c * y * y) - b * x * y


@lean_kernel
def move_line(
    rng: Generator, series: Series, site: int, row: NDArray, prior: Line, likelihood: float
) -> float:
    """Update level and slope, by an exact draw where nothing is censored. Returns the new likelihood."""
    line = line_given_readings(series, site, row, prior)
    for attempt in range(2 if series.censored[site] else 1):
        level, slope = row[LEVEL], row[SLOPE]
        first, second, _ = _standardise(line, row)
        before = likelihood + _line_density(prior, row) + 0.5 * (first**2 + second**2)
        reach = rng.random() ** 2 if attempt else 1.0
        kept = math.sqrt(1 - reach**2)
        first, second = (
            kept * first + reach * rng.standard_normal(),
            kept * second + reach * rng.standard_normal(),
        )
        _place(line, row, first, second)
        proposed = site_likelihood(series, site, row)
        # Without censoring the ratio is 1, unless rounding has spoilt the draw.
        if accepts(rng, proposed + _line_density(prior, row) + 0.5 * (first**2 + second**2) - before):
            likelihood = proposed
        else:
            row[LEVEL], row[SLOPE] = level, slope
    return likelihood


@lean_kernel
def carry_line(
    series: Series, site: int, old: NDArray, old_prior: Line, new: NDArray, new_prior: Line
) -> float:
    """Give a proposed row the level and slope that are as typical for it as the old row's are for that.

    Returns the log Jacobian. It is nearly as good as integrating the two out, and allows for censoring.
    """
    first, second, before = _standardise(line_given_readings(series, site, old, old_prior), old)
    return math.log(before / _place(line_given_readings(series, site, new, new_prior), new, first, second))
