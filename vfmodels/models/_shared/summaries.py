"""Posterior summaries as tables, and the slopes of the regions of a field."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from vfmodels.inference.spec import Problem, Table


def summarise(draws: NDArray, index: pd.Index) -> pd.DataFrame:
    """The mean, SD and 95% interval of draws by (chain, draw, row)."""
    low, high = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
    columns = {
        "mean": draws.mean(axis=(0, 1)),
        "sd": draws.std(axis=(0, 1), ddof=1),
        "low": low,
        "high": high,
    }
    return pd.DataFrame(columns, index)


def significant_shares(slopes: NDArray) -> dict[str, float]:
    """Of slopes by (chain, draw, ...), the shares whose 95% interval lies below 0, and above."""
    low, high = np.quantile(slopes, [0.025, 0.975], axis=(0, 1))
    return {"share_worsening": float((high < 0).mean()), "share_improving": float((low > 0).mean())}


def places(data: xr.Dataset) -> dict[str, NDArray]:
    """The `x` and `y` of the locations, if they have any."""
    return {name: data[name].values for name in "xy" if name in data.coords}


def slope_tables(problem: Problem) -> dict[str, Table]:
    """For a posterior with a `slope` by location: a table for each division that the field has."""
    data = problem.data
    tables: dict[str, Table] = {"slopes_by_location": _by_location}
    if "sector" in data.coords:
        sector = data["sector"].values
        members = {str(name): sector == name for name in np.unique(sector)}
        tables["slopes_by_sector"] = partial(_by_region, "sector", members)
    if "y" in data.coords:
        members = {"superior": data["y"].values > 0, "inferior": data["y"].values < 0}
        tables["slopes_by_hemifield"] = partial(_by_region, "hemifield", members)
    return tables


def _by_location(problem: Problem, posterior: xr.Dataset) -> pd.DataFrame:
    index = pd.Index(problem.data["location"].values, name="location")
    return _slopes(posterior["slope"].values, index).assign(**places(problem.data))


def _by_region(
    division: str, members: dict[str, NDArray], problem: Problem, posterior: xr.Dataset
) -> pd.DataFrame:
    members = {name: mask for name, mask in members.items() if mask.any()}
    masks = np.reshape(list(members.values()), (-1, problem.data.sizes["location"]))
    counts = masks.sum(axis=1)
    draws = posterior["slope"].values @ masks.T / counts
    return _slopes(draws, pd.Index(list(members), name=division)).assign(locations=counts)


def _slopes(draws: NDArray, index: pd.Index) -> pd.DataFrame:
    return summarise(draws, index).assign(p_value=(draws >= 0).mean(axis=(0, 1)))
