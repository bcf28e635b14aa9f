"""The SHREVE paper's hold-out: some readings of each eye's last visit, predicted from all the others."""

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from vfmodels.errors import DataError
from vfmodels.evaluation.fitted import warn_unless_converged
from vfmodels.models.shreve.checks import checked_thickness
from vfmodels.models.shreve.cohort import Cohort
from vfmodels.models.shreve.predict import fitted_means
from vfmodels.studies.oct.eyes import thickness_fit


def hide_readings(
    cohort: xr.Dataset, share: float = 0.2, *, random_seed: int | np.random.Generator | None = None
) -> xr.Dataset:
    """The cohort with a random share of each eye's last readings missing, rounded down: 7 of 36."""
    if not 0 < share <= 1:
        raise ValueError(f"`share` must lie above 0 and be at most 1, not {share}.")
    data, rng = checked_thickness(cohort), np.random.default_rng(random_seed)
    arrays = Cohort.of(data)
    for visits in np.split(arrays.readings, arrays.starts[1:-1]):
        last = visits[np.flatnonzero(~np.isnan(visits).all(axis=1))[-1]]
        seen = np.flatnonzero(~np.isnan(last))
        last[rng.choice(seen, int(share * len(seen) + 1e-9), replace=False)] = np.nan
    return data.copy(data={"thickness": arrays.readings})


def mspe(result: xr.DataTree, cohort: xr.Dataset) -> pd.Series:
    """The mean squared prediction error, in µm², of the readings that `cohort` has and the fit had not.

    A prediction is the eye's line plus that visit's effect, if the model has one.

    Returns:
        `mspe`, averaged over draws as in the paper, so that it includes the posterior variance;
        `mspe_of_mean`, that of the posterior mean; and the count `hidden`.
    """
    problem, posterior = thickness_fit(result)
    whole, fitted = checked_thickness(cohort)["thickness"], problem.data["thickness"]
    if whole.shape != fitted.shape or not whole.where(fitted.notnull().values).equals(fitted):
        raise DataError("The fit is not of this cohort with some readings hidden: see `hide_readings`.")
    hidden = (whole.notnull() & fitted.isnull()).values
    if not hidden.any():
        raise DataError(
            "The fit saw every reading of this cohort: fit the result of `hide_readings` instead."
        )
    warn_unless_converged(result)
    # A fixed seed for the visit effects, so that a fit always has the same score.
    with threadpool_limits(1):
        means = [mean[hidden] for mean, _ in fitted_means(problem, posterior, np.random.default_rng(0))]
    errors = np.array(means) - whole.values[hidden]
    return pd.Series(
        {
            "mspe": (errors**2).mean(),
            "mspe_of_mean": (errors.mean(axis=0) ** 2).mean(),
            "hidden": hidden.sum(),
        }
    )
