"""Table 1 of the SHREVE paper, for any cohort."""

import hashlib
import os
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from vfmodels.data.files import expanded, write_csv
from vfmodels.errors import ComparisonWarning, ConvergenceWarning, DataError
from vfmodels.evaluation.criteria import loo, waic
from vfmodels.inference.runner import fit
from vfmodels.models.pointwise_linear import pointwise_linear
from vfmodels.models.shreve import shreve
from vfmodels.models.shreve.checks import checked_thickness
from vfmodels.models.shreve.cohort import Cohort
from vfmodels.studies.oct.holdout import hide_readings, mspe

_VARIANTS = {"": (True, True), "-(a)": (False, True), "-(b)": (True, False), "-(ab)": (False, False)}
#: The factories, by the paper's names.
TABLE_MODELS: dict[str, Any] = {
    name + variant: partial(shreve, visit_effects=name == "SHREVE", population_sd=population, eye_sd=eye)
    for name in ("SHREVE", "SHRE")
    for variant, (population, eye) in _VARIANTS.items()
} | {"SLR": pointwise_linear}
_FULL = ["waic", "p_waic", "loo", "p_loo", "loo_se", "bad_k", "converged"]
_HOLDOUT = ["mspe", "mspe_of_mean", "holdout_converged"]


def model_table(
    cohort: xr.Dataset,
    models: Sequence[str] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    random_seed: int = 0,
    **settings: Any,
) -> pd.DataFrame:
    """WAIC, LOO and hold-out MSPE of the paper's nine models. Each takes two fits, one in memory at a time.

    Args:
        cohort: The thickness of all eyes.
        models: Some of SHREVE, SHREVE-(a), SHREVE-(b), SHREVE-(ab), the same of SHRE, and SLR.
        out: A CSV file that is written after each fit, and from which an interrupted run resumes.
        random_seed: Chooses the hidden readings, the same for every model, and seeds each fit.
        settings: For `fit`.

    Warns:
        ConvergenceWarning, ComparisonWarning: Where a row cannot be trusted.
    """
    names = list(dict.fromkeys(models or TABLE_MODELS))
    if unknown := [name for name in names if name not in TABLE_MODELS]:
        raise ValueError(f"Unknown model {unknown[0]!r}: choose from {', '.join(TABLE_MODELS)}.")
    cohort = checked_thickness(cohort)
    training = hide_readings(cohort, random_seed=random_seed)
    if training.equals(cohort):
        raise DataError("No eye's last visit has five readings, so there is no fifth of them to hide.")
    if "SLR" in names and len(names) > 1 and not _has_least_squares(training):
        names.remove("SLR")
    run = _digest(cohort, random_seed, settings)
    rows = _saved_rows(out, run)

    def score(name: str, held_out: bool) -> dict[str, float]:
        result = fit(
            TABLE_MODELS[name](training if held_out else cohort), random_seed=random_seed, **settings
        )
        if held_out:
            return {**mspe(result, cohort), "holdout_converged": result.attrs["converged"]}
        return {**waic(result), **loo(result), "converged": result.attrs["converged"]}

    for name in names:
        for held_out, columns in enumerate([_FULL, _HOLDOUT]):
            if pd.isna(rows.setdefault(name, {}).get(columns[-1])):
                # `_warn` names the row, and does so for a saved one too.
                with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                    rows[name] |= score(name, bool(held_out))
                if out is not None:
                    write_csv(_frame(rows).assign(run=run), out)
    table = _frame(rows).loc[names].astype({"bad_k": int, "converged": bool, "holdout_converged": bool})
    _warn(table)
    return table


def _has_least_squares(training: xr.Dataset) -> bool:
    try:
        pointwise_linear(training)
    except DataError as error:
        warnings.warn(f"SLR is left out of the table. {error}", ComparisonWarning, stacklevel=3)
        return False
    return True


def _frame(rows: dict[Any, Any]) -> pd.DataFrame:
    return pd.DataFrame(rows, dtype=float).T.reindex(columns=_FULL + _HOLDOUT).rename_axis("model")


def _digest(cohort: xr.Dataset, random_seed: int, settings: dict[str, Any]) -> str:
    """A name for all that the rows depend on. Saved tables hold it, so it must stay as it is."""
    chosen = {"method": "auto", "draws": None, "tune": None, "chains": 4}
    digest = hashlib.sha256(repr([random_seed, *(settings.get(*item) for item in chosen.items())]).encode())
    arrays = Cohort.of(cohort)
    for values in (arrays.readings, arrays.time, arrays.starts, arrays.coordinates):
        digest.update(values.tobytes())
    return f"run-{digest.hexdigest()[:12]}"


def _saved_rows(path: str | os.PathLike[str] | None, run: str) -> dict[Any, Any]:
    if path is None:
        return {}
    path = expanded(path)
    if not path.parent.is_dir():
        raise ValueError(f"Cannot write {path}: there is no folder {path.parent}.")
    if not path.exists():
        return {}
    try:
        saved = pd.read_csv(path, index_col="model")
        if (saved["run"] == run).all():
            return saved[_FULL + _HOLDOUT].astype(float).to_dict("index")
    except (ValueError, KeyError):
        pass
    raise DataError(f"{path} is not a table of these data with this seed and settings: choose another name.")


def _warn(table: pd.DataFrame) -> None:
    if failed := list(table.index[~(table["converged"] & table["holdout_converged"])]):
        message = f"A fit of {', '.join(failed)} did not converge, so its row cannot be trusted."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    if table["bad_k"].any():
        message = (
            "WAIC and LOO are unreliable at the readings that `bad_k` counts, and likely flatter the model."
        )
        warnings.warn(message, ComparisonWarning, stacklevel=3)
