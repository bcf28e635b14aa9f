"""From a cohort's fields to the tables of metrics that a study takes."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from rich.console import Console
from rich.progress import track

from vfmodels.classical.trend import poplr, trend_metrics
from vfmodels.data.contract import kind_of, list_some, split_eyes
from vfmodels.errors import ConvergenceWarning, DataError
from vfmodels.studies.diagnosis.columns import CONVERGED_SUFFIX, warn
from vfmodels.studies.diagnosis.plan import by_eye
from vfmodels.studies.diagnosis.published import SCORE_METRICS, gi_stbound_score


def eye_metrics(
    cohort: xr.Dataset,
    models: str | Sequence[str] = (),
    *,
    permutations: int = 5000,
    random_seed: int = 0,
    progressbar: bool = True,
    **fit_options: Any,
) -> pd.DataFrame:
    """The trend metrics of every eye, and the `progression` metrics of models fitted eye by eye.

    Args:
        cohort: Visual fields.
        models: Names in `MODELS`. A model's columns start with its name, and `NAME_converged` flags each
            fit. An eye that a model refuses gets NaN.
        permutations: For PoPLR; 0 leaves it out.
        random_seed: Every eye starts from this seed, so its row does not depend on the other eyes.
        progressbar: Whether to show the progress of the fits on a terminal.
        fit_options: Passed to `fit`.

    Returns:
        One row for each eye. The published GI + STBound score is added when its metrics are there.
    """
    names = _field_models([models] if isinstance(models, str) else models)
    if fit_options and not names:
        raise TypeError(f"{list_some(list(fit_options))} would be passed to `fit`, but no model is named.")
    table = trend_metrics(cohort)
    if permutations:
        table = table.join(poplr(cohort, permutations=permutations, random_seed=random_seed))
    for name in names:
        table = table.join(_model_metrics(name, cohort, progressbar, random_seed=random_seed, **fit_options))
    if set(SCORE_METRICS) <= set(table.columns):
        table = table.join(gi_stbound_score(table))
    return table


def metrics_by_visit(
    cohort: xr.Dataset, metrics: Callable[[xr.Dataset], pd.DataFrame] = eye_metrics
) -> pd.DataFrame:
    """Each eye's metrics as they stood after each day on which it was tested.

    Every cut of follow-up ends at one of these days, so nothing is computed twice.

    Args:
        cohort: The data of every visit.
        metrics: Takes a cohort and gives a row for each eye, from that eye's data alone. It is called with
            every eye's first two days of tests, then with three days of those that have three, and so on.

    Returns:
        A table indexed by `eye` and `time`. An eye's first day can show no change, and has NaN.
    """
    kind_of(cohort)
    visits = pd.DataFrame({"eye": cohort["eye"].values.astype(str), "time": cohort["time"].values})
    day = visits.groupby("eye")["time"].rank(method="dense")
    days = day.groupby(visits["eye"]).transform("max")
    if not days.max() >= 2:
        raise DataError("No eye was tested on more than one day, so there is no follow-up to study.")
    tables = []
    for count in range(2, int(days.max()) + 1):
        table = metrics(cohort.isel(visit=np.flatnonzero((day <= count) & (days >= count))))
        if not isinstance(table, pd.DataFrame):
            raise DataError(f"`metrics` must return a DataFrame, not a {type(table).__name__}.")
        table, reached = by_eye(table, "metrics"), visits[day == count].drop_duplicates()
        if len(strangers := table.index.difference(reached["eye"])):
            raise DataError(f"`metrics` must index its rows by eye id, but gave {list_some(strangers)}.")
        # Plain booleans would become objects beside the first day's NaN.
        table = table.astype(dict.fromkeys(table.select_dtypes("bool"), "boolean"))
        tables.append(table.reindex(reached["eye"]).set_axis(pd.MultiIndex.from_frame(reached)))
    if len(tables) > 1 and all(
        table.droplevel("time").equals(tables[0].droplevel("time")) for table in tables
    ):
        _check_uses_argument(
            metrics, cohort.isel(visit=np.flatnonzero(visits["eye"] == reached["eye"].iloc[0]))
        )
    return pd.concat(tables).reindex(pd.MultiIndex.from_frame(visits.drop_duplicates()))


def _check_uses_argument(metrics: Callable[[xr.Dataset], pd.DataFrame], eye: xr.Dataset) -> None:
    """Metrics that follow-up never changes may be of the whole follow-up. A made-up id shows it."""
    name = f"not {eye['eye'].values[0]}"
    try:
        with warnings.catch_warnings(action="ignore"):
            table = by_eye(metrics(eye.assign_coords(eye=("visit", [name] * eye.sizes["visit"]))), "metrics")
    except (LookupError, ValueError):
        return
    if (table.index != name).any():
        raise DataError(
            "`metrics` did not use the visits that it was given, so every cut would see the whole follow-up. "
            "It must compute its table from its argument."
        )


def _field_models(names: Sequence[str]) -> list[str]:
    if not names:
        return []
    from vfmodels.models.registry import spec_named

    if others := [name for name in names if "fields" not in spec_named(name).kinds]:
        raise ValueError(f"{list_some(others)} cannot be fitted to visual fields.")
    return list(dict.fromkeys(names))


def _model_metrics(name: str, cohort: xr.Dataset, progressbar: bool, **fit_options: Any) -> pd.DataFrame:
    # These bring in PyMC, which a study of trend metrics does without.
    from vfmodels.evaluation.answers import progression
    from vfmodels.inference.runner import fit
    from vfmodels.models.registry import MODELS

    rows: dict[str, dict[str, Any]] = {}
    converged, refused = {}, {}
    eyes, console = split_eyes(cohort), Console(stderr=True)
    silent = not (progressbar and console.is_terminal)
    for eye in track(eyes, f"Fitting {name}", console=console, transient=True, disable=silent):
        try:
            model = MODELS[name](eyes[eye])
        except DataError as error:
            refused[eye] = str(error)
            continue
        # One warning below names all such eyes.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            result = fit(model, progressbar=False, **fit_options)
            rows[eye], converged[eye] = progression(result).to_dict(), bool(result.attrs["converged"])
        if not rows[eye]:
            raise ValueError(f"{name} has no progression metric to study.")
    if refused:
        warn(f"{name} has no metrics for {list_some(list(refused))}. {next(iter(refused.values()))}")
    if doubtful := [eye for eye in converged if not converged[eye]]:
        message = f"{name} did not converge for {list_some(doubtful)}: see `{name}{CONVERGED_SUFFIX}`."
        warn(f"{message} Try more draws.", ConvergenceWarning)
    table = pd.DataFrame.from_dict(rows, orient="index").astype(float).add_prefix(f"{name}_")
    return table.assign(**{name + CONVERGED_SUFFIX: pd.Series(converged, dtype="boolean")})
