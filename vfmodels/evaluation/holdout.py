"""Models side by side, by how well they forecast visits that they have not seen."""

import warnings
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from numpy.typing import NDArray

from vfmodels.data.contract import DAYS_PER_YEAR, kind_of, list_some, readings_of, split_eyes
from vfmodels.errors import ComparisonWarning, DataError, DataWarning
from vfmodels.evaluation import scores
from vfmodels.evaluation.fitted import unpack
from vfmodels.evaluation.predictive import forecaster, visit_draws, visits_of
from vfmodels.inference.declaration import Declaration, declaration_of
from vfmodels.inference.provenance import OtherDataError, check_built_on
from vfmodels.inference.runner import fit
from vfmodels.models.naming import Factory, Models, by_label, factory_named

_SCORES: dict[str, Callable[[NDArray, NDArray], NDArray]] = {
    "mspe": scores.squared_error,
    "mae": scores.absolute_error,
    "crps": scores.crps,
    "coverage": scores.coverage,
}
# In years: just under a day, so that rounding does not join one day to the next.
_SAME_DAY = 0.99 / DAYS_PER_YEAR
_FEWEST_DAYS = 2
_REASONS_SHOWN = 3


def hold_out(
    data: xr.Dataset,
    models: Models,
    visits: int = 1,
    *,
    random_seed: int | np.random.Generator | None = None,
    **sampler: Any,
) -> pd.DataFrame:
    """Fit each model without each eye's last visits, and score its forecast of them.

    Args:
        data: Fields or thickness, of one eye or a cohort. Fields are fitted eye by eye.
        models: Names, with any options as on the command line (`"NAME:option=value"`); or, by label,
            names or functions from data to a model, such as a `functools.partial` of a factory.
        visits: How many to hold out. Tests on the same day as one of them are held out too.
        random_seed: For each fit and its forecast.
        **sampler: For `fit`.

    Returns:
        One row a model, the best CRPS first. `mspe` and `mae` of the predictive mean, `crps` and the
        `coverage` of the 95% interval are means over the held-out `readings`, the same for every model.
        `converged` says whether all of the model's fits did.

    Raises:
        DataError: If a function's model ignores the readings that it was given, or holds later visits.

    Warns:
        DataWarning: Naming the eyes of a cohort that could not be scored.
        ComparisonWarning: If a function changes the times, or leaves out locations that another keeps.
    """
    factories = {
        label: factory_named(model) if isinstance(model, str) else model
        for label, model in by_label(models).items()
    }
    if isinstance(visits, bool) or not isinstance(visits, Integral) or visits < 1:
        raise ValueError(f"The visits to hold out must be a whole number of at least 1, not {visits!r}.")
    kind = kind_of(data)
    if "visit" not in data.dims:
        raise DataError(f"A hold-out leaves out an eye's last visits, and these {kind} data have no visits.")
    parts = split_eyes(data) if kind == "fields" and "eye" in data.coords else {"": data}
    rows, refusals = [], {}
    for eye, part in parts.items():
        try:
            built, later = _prepare(part, factories, visits)
        except OtherDataError:
            raise
        except DataError as error:
            refusals[eye] = str(error)
            continue
        for label, model in built.items():
            result = fit(model, random_seed=random_seed, **sampler)
            rows.append({"model": label} | _totals(result, later, np.random.default_rng(random_seed)))
            # A cohort's result is too large to keep during the next fit.
            del result
    reasons = " ".join(list(dict.fromkeys(refusals.values()))[:_REASONS_SHOWN])
    if not rows:
        raise DataError(reasons or "There is no visit to hold out.")
    if refusals:
        message = (
            f"{len(refusals)} of {len(parts)} eyes are left out for every model: {list_some(list(refusals))}."
        )
        warnings.warn(f"{message} {reasons}", DataWarning, stacklevel=2)
    table = _pooled(pd.DataFrame(rows))
    if table["readings"].nunique() > 1:
        message = (
            "Some models leave out locations, so the rows score different `readings` and cannot be ranked."
        )
        warnings.warn(message, ComparisonWarning, stacklevel=2)
    return table


def last_visits(data: xr.Dataset, count: int) -> NDArray:
    """The mask of each eye's last visits, by whole days. An eye that would keep too few days has none."""
    visits = visits_of(data)
    tested = visits[readings_of(data).notnull().any("location").values]
    first_held = {}
    for eye, times in tested.sort_values("time").groupby("eye", sort=False)["time"]:
        day = np.cumsum(np.diff(times, prepend=times.iloc[0]) > _SAME_DAY)
        if count < len(day) and day[-count] >= _FEWEST_DAYS:
            first_held[eye] = times[day == day[-count]].iloc[0]
    return (visits["time"] >= visits["eye"].map(first_held).astype(float)).to_numpy()


def _prepare(
    data: xr.Dataset, factories: Mapping[str, Factory], count: int
) -> tuple[dict[str, pm.Model], xr.Dataset]:
    """Every model on the earlier visits, so that a mistake does not wait for sampling; and the later ones."""
    for label, factory in factories.items():
        # On all visits, since the factory checks the readings.
        _check_forecasts(label, factory(data.copy(deep=True)))
    held, eye = last_visits(data, count), visits_of(data)["eye"]
    if len(short := eye[~eye.isin(eye[held])].unique()):
        problem = (
            f"Eye {list_some(short) or 'without an id'} has too few visits to hold out {count} and keep "
            f"tests on {_FEWEST_DAYS} days"
        )
        if not held.any():
            raise DataError(f"{problem}.")
        warnings.warn(f"{problem}: it is fitted whole, and not scored.", DataWarning, stacklevel=3)
    earlier, later = data.isel(visit=~held), data.isel(visit=held)
    try:
        # A copy each, so that a function which changes its argument does not reach the next one's.
        built = {label: factory(earlier.copy(deep=True)) for label, factory in factories.items()}
    except DataError as error:
        raise DataError(f"Without the visits held out: {error}") from error
    for label, model in built.items():
        check_built_on(earlier, label, factories[label], model)
        _check_times(label, _check_forecasts(label, model).problem.data, earlier, later)
    return built, later


def _check_forecasts(label: str, model: Any) -> Declaration:
    declaration = declaration_of(model) if isinstance(model, pm.Model) else None
    if declaration is None or not declaration.describes(model):
        raise ValueError(f"{label} is not a model as one of the factories built it, so it has no forecast.")
    forecaster(declaration.spec)
    return declaration


def _check_times(label: str, fitted: xr.Dataset, earlier: xr.Dataset, later: xr.Dataset) -> None:
    """A forecast is for the times held out, so the model must have the given clock, and stop before them."""
    others = np.setdiff1d(fitted["time"], earlier["time"])
    if (others >= later["time"].values.min()).any():
        raise OtherDataError(label, "times that are as late as those held out")
    if others.size:
        message = (
            f"{label} holds times that it was not given. If its function moved or rescaled them, its "
            "forecasts are for the wrong times."
        )
        warnings.warn(message, ComparisonWarning, stacklevel=4)


def _totals(result: xr.DataTree, later: xr.Dataset, rng: np.random.Generator) -> dict[str, Any]:
    spec, problem, posterior = unpack(result)
    observed = readings_of(later).sel(location=problem.data["location"].values).values
    totals = dict.fromkeys(_SCORES, 0.0)
    for rows, draws in visit_draws(spec, problem, posterior, visits_of(later), rng):
        present = ~np.isnan(observed[rows])
        for name, score in _SCORES.items():
            totals[name] += score(draws[:, present], observed[rows][present]).sum()
    return totals | {
        "readings": int((~np.isnan(observed)).sum()),
        "converged": result.attrs["converged"] == 1,
    }


def _pooled(totals: pd.DataFrame) -> pd.DataFrame:
    by_model = totals.groupby("model", sort=False)
    readings = by_model["readings"].sum()
    means = by_model[list(_SCORES)].agg(lambda column: column.sum(skipna=False)).div(readings, axis=0)
    table = means.assign(readings=readings, converged=by_model["converged"].all())
    return table.sort_values("crps", kind="stable")
