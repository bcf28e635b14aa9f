"""Whether a user's function built its model on the data that it was given.

The function may subset, rescale or otherwise transform them. So where the model does not plainly observe the
given readings, the function is tried on resampled ones: readings that never change came from elsewhere.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import NDArray
from pymc.backends.arviz import find_observations

from vfmodels.data.contract import readings_of
from vfmodels.errors import DataError
from vfmodels.inference.fingerprint import fingerprint, model_fingerprint

# A transformation to few values, such as 0 and 1, can give the same readings again, but not so often.
_TRIALS = 8


class OtherDataError(DataError):
    """A mistake in the user's function, which is no reason to leave out one eye and go on."""

    def __init__(self, label: str, held: str) -> None:
        super().__init__(
            f"{label} was not built on the data that it was given: it holds {held}. Its function must "
            "build the model from its argument, as in `lambda data: factory(data)`."
        )


def check_built_on(
    data: xr.Dataset, label: str, factory: Callable[[xr.Dataset], Any], model: pm.Model
) -> None:
    """Refuse `model`, which is what `factory` made of `data`, if it would be the same for other readings."""
    given, observed = readings_of(data).values, _observations(model)
    present = given[~np.isnan(given)]
    # Equal values may be so whatever was given, as when all are raised to a floor.
    if np.array_equal(observed, present) or np.unique(observed if observed.size else present).size < 2:
        return
    # Less than a visit's worth may be an outcome, with the readings as covariates or in a potential.
    mark = _observations_fingerprint if observed.size >= given.shape[-1] else model_fingerprint
    if (before := mark(model)) is None:
        return
    rng = np.random.default_rng(0)
    for _ in range(_TRIALS):
        try:
            with warnings.catch_warnings(action="ignore"):
                if mark(factory(_resampled(data, rng))) != before:
                    return
        except Exception:
            # To fail on other readings, the function must have looked at them.
            return
    raise OtherDataError(label, "readings from elsewhere")


def _observations(model: pm.Model) -> NDArray:
    values = np.concatenate([[], *(np.ravel(values) for values in find_observations(model).values())])
    return values[~np.isnan(values)]


def _observations_fingerprint(model: pm.Model) -> str | None:
    return fingerprint(_observations(model))


def _resampled(data: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Each variable's values drawn from among themselves, so that they keep their range and their gaps."""
    other = data.copy(deep=True)
    for variable in other.data_vars.values():
        if "visit" in variable.dims and variable.dtype.kind in "iuf":
            present = ~np.isnan(values := variable.values)
            values[present] = rng.choice(values[present], present.sum())
    return other
