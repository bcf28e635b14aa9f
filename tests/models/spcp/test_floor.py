"""Which readings leave the published spCP without a posterior, and the floor that such eyes get."""

import itertools
import warnings

import numpy as np
import pytest

import vfmodels as vf
from tests.examples import small_lattice

TIMES = np.arange(6.0)
OTHERS = np.random.default_rng(0).uniform(20, 30, (6, 6))


def floor_of(readings, **options):
    values = OTHERS.copy()
    values[:, 1] = readings
    eye = vf.make_fields(values, TIMES, locations=list("abcdef"))
    return vf.spcp(eye, lattice=small_lattice(), **options)._vfmodels.problem.options["min_sd"]


def marginal_likelihood(readings, change, log_sd, log_sd_slope):
    """Of one location, with level and slope integrated out under flat priors."""
    elapsed = np.maximum(TIMES - change, 0)
    sd = np.exp(log_sd + log_sd_slope * elapsed)
    design = np.column_stack([np.ones(6), elapsed]) / sd[:, None]
    residuals = readings / sd - design @ np.linalg.lstsq(design, readings / sd, rcond=1e-300)[0]
    return -np.log(sd).sum() - residuals @ residuals / 2 - np.log(np.linalg.svd(design)[1]).sum()


def grows_without_bound(readings):
    """Whether, along some ray of (λ0, λ1), it keeps growing at a steady rate."""
    for change, (level, slope) in itertools.product(
        np.arange(5), [(-1, 0), (0, -1 / 3), (-1, 1 / 2), (-1, 1)]
    ):
        values = [marginal_likelihood(np.array(readings), change, s * level, s * slope) for s in (12, 16, 20)]
        if (np.diff(values) > 0.5).all():
            return True
    return False


@pytest.mark.parametrize(
    ("readings", "improper"),
    [
        ([20, 20, 20, 20, 20, 20], True),
        ([27, 24, 29, 26, 26, 26], True),
        ([27, 24, 29, 28, 26, 24], True),
        ([26, 26, 26, 26, 21, 25], True),
        ([26, 26, 26, 20, 25, 21], True),
        ([27, 24, 29, 25, 26, 26], False),
        ([27, 26, 26, 26, 21, 25], False),
        ([26, 26, 21, 25, 20, 27], False),
    ],
    ids=str,
)
def test_the_floor_is_set_where_the_likelihood_has_no_bound(readings, improper):
    assert grows_without_bound(readings) == improper
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert floor_of(readings) == pytest.approx(12**-0.5 if improper else 1e-4)
    assert [str(warning.message)[:13] for warning in caught] == ["At location b"] * improper


@pytest.mark.filterwarnings("ignore:At location b:vfmodels.DataWarning")
@pytest.mark.parametrize(
    ("readings", "improper"),
    [
        ([0, 0, 0, 0, 0, 0], False),
        ([9, 20, 15, 10, 5, 0], True),
        ([9, 20, 15, 15, 15, 0], False),
        ([9, 9, 0, 0, 0, 0], True),
        ([9, 20, 15, np.nan, 15, 15], True),
        ([np.nan] * 6, False),
    ],
    ids=str,
)
def test_censored_and_missing_readings(readings, improper):
    assert (floor_of(readings) > 1e-4) == improper


@pytest.mark.parametrize("min_sd", [0, 0.5])
def test_a_floor_that_was_given_stands_without_a_warning(min_sd):
    assert floor_of([20] * 6, min_sd=min_sd) == max(min_sd, 1e-4)
