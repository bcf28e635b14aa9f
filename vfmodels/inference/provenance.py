"""Whether a user's function built its model on the data that it was given.

The function may subset, rescale or otherwise transform them. So where the model does not plainly hold the
given readings, the function is tried on resampled ones: readings that never change came from elsewhere.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import NDArray
from pymc.backends.arviz import find_observations

from vfmodels.data.contract import readings_of
from vfmodels.errors import DataError
from vfmodels.inference.declaration import describing
from vfmodels.inference.fingerprint import model_fingerprint

# A transformation to few values, such as 0 and 1, can give the same visit again by chance, but not so often.
_TRIALS = 8

type _Factory = Callable[[xr.Dataset], Any]


class OtherDataError(DataError):
    """A mistake in the user's function, which is no reason to leave out one eye and go on."""

    def __init__(self, label: str) -> None:
        super().__init__(
            f"{label} was not built on the data that it was given: it holds readings from elsewhere. Its "
            "function must build the model from its argument, as in `lambda data: factory(data)`."
        )


def check_built_on(data: xr.Dataset, label: str, factory: _Factory, model: pm.Model) -> None:
    """Refuse `model`, which is what `factory` made of `data`, if it holds readings that are not theirs."""
    held = _declared_readings(model)
    foreign = (
        _observes_other(data, factory, model) if held is None else _has_other_visits(data, factory, held)
    )
    if foreign:
        raise OtherDataError(label)


def _declared_readings(model: pm.Model) -> xr.DataArray | None:
    """The readings that a factory of the zoo took, if the model still has them."""
    declaration = describing(model)
    return readings_of(declaration.problem.data) if declaration else None


def _has_other_visits(data: xr.Dataset, factory: _Factory, held: xr.DataArray) -> bool:
    plain = _given_visits(readings_of(data), held)
    added = plain.any() & ~np.isin(held["time"], data["time"])
    # A visit of equal readings may be so whatever was given, as when all are raised to a floor.
    telling = np.array([_varies(row) for row in held.values]) | (
        added & held.notnull().any("location").values
    )
    suspects = {row.tobytes() for row in held.values[telling & ~plain]}
    for trial in _trials(data, factory) if suspects else ():
        again = None if trial is None else _declared_readings(trial)
        suspects &= set() if again is None else {row.tobytes() for row in again.values}
        if not suspects:
            break
    return bool(suspects)


def _given_visits(given: xr.DataArray, held: xr.DataArray) -> NDArray:
    """Which of the model's visits are, but for readings left out, a given visit of the same time."""
    columns = given.get_index("location").get_indexer_for(held["location"].values)
    if given.dims != held.dims or len(columns) != held.shape[1] or (columns < 0).any():
        return np.zeros(len(held), dtype=bool)
    values, times = given.values[:, columns], given["time"].values
    return np.array(
        [
            ((values[times == time] == row) | np.isnan(row)).all(axis=1).any()
            for row, time in zip(held.values, held["time"].values, strict=True)
        ]
    )


def _observes_other(data: xr.Dataset, factory: _Factory, model: pm.Model) -> bool:
    """For any PyMC model, whose observations may be in any shape, or hidden in a potential."""
    given, observed = readings_of(data).values, _observations(model)
    if np.array_equal(observed, given[~np.isnan(given)]) or not _varies(observed if observed.size else given):
        return False
    for trial in _trials(data, factory):
        if trial is None or not np.array_equal(_observations(trial), observed):
            return False
    # Less than a visit's worth may be an outcome, with the readings as covariates or in a potential.
    if observed.size >= given.shape[-1]:
        return True
    before = model_fingerprint(model)
    return before is not None and all(model_fingerprint(trial) == before for trial in _trials(data, factory))


def _observations(model: pm.Model) -> NDArray:
    values = np.concatenate([[], *(np.ravel(values) for values in find_observations(model).values())])
    return values[~np.isnan(values)]


def _trials(data: xr.Dataset, factory: _Factory) -> Iterator[pm.Model | None]:
    """The models of resampled data. None where the function fails, which shows that it looked at them."""
    rng = np.random.default_rng(0)
    for _ in range(_TRIALS):
        try:
            with warnings.catch_warnings(action="ignore"):
                model = factory(_resampled(data, rng))
        except Exception:
            model = None
        yield model if isinstance(model, pm.Model) else None


def _resampled(data: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Each variable's values drawn from among themselves, so that they keep their range and their gaps."""
    other = data.copy(deep=True)
    for variable in other.data_vars.values():
        if "visit" in variable.dims and variable.dtype.kind in "iuf":
            present = ~np.isnan(values := variable.values)
            values[present] = rng.choice(values[present], present.sum())
    return other


def _varies(values: NDArray) -> bool:
    return np.unique(values[~np.isnan(values)]).size > 1
