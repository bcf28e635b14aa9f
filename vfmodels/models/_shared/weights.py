"""Weights that fall with the dissimilarity between neighbours: w = exp(−zᵀα), or that cut at one half."""

import math
from typing import Any, Literal

import numpy as np
import pytensor.tensor as pt
import xarray as xr
from numpy.typing import NDArray

from vfmodels.errors import DataError
from vfmodels.models._shared.eye import check_choice

type Weights = Literal["continuous", "binary"]

#: A binary weight is 1 while zᵀα is at most this.
CUT = math.log(2)


def check_weights(data: xr.Dataset, model: str, weights: str, rho: float) -> None:
    """Refuse options, or a lattice, that define no weights."""
    check_choice("weights", weights, ("continuous", "binary"))
    check_rho(rho)
    if "dissimilarity" not in data:
        raise DataError(f"{model} needs a dissimilarity metric: give the lattice `covariates`.")
    for metric, varies in zip(data["metric"].values, data["dissimilarity"].values.any(axis=0), strict=True):
        if not varies:
            raise DataError(
                f"The covariate {str(metric)!r} is the same at all neighbours, so marks no boundary."
            )


def check_rho(rho: float) -> None:
    if not isinstance(rho, int | float | np.floating) or not 0 <= rho < 1:
        raise ValueError(f"`rho` must be at least 0 and below 1, not {rho!r}.")


def edge_weights(alpha: Any, dissimilarity: NDArray, weights: str) -> Any:
    """By (..., edge), from α by (..., metric): an array or a tensor, as α is."""
    distance = (alpha[..., None, :] * dissimilarity).sum(axis=-1)
    if weights == "binary":
        return (distance <= CUT).astype("float64")
    return np.exp(-distance) if isinstance(distance, np.ndarray) else pt.exp(-distance)


def largest_alpha(dissimilarity: NDArray, given: float | None) -> NDArray:
    """For each metric: as given, or the α beyond which even the most alike unlike neighbours part."""
    if given is not None:
        return np.full(dissimilarity.shape[1], float(given))
    return CUT / np.where(dissimilarity > 0, dissimilarity, np.inf).min(axis=0)


def metric_dims(data: xr.Dataset) -> tuple[str, ...]:
    """α has the dimension `metric` only where there are several."""
    return ("metric",) if data.sizes["metric"] > 1 else ()


def with_metric_axis(alpha: Any, data: xr.Dataset) -> Any:
    return alpha if metric_dims(data) else alpha[..., None]


def without_metric_axis(alpha: Any) -> Any:
    length = alpha.shape[-1] if isinstance(alpha, np.ndarray) else alpha.type.shape[-1]
    return alpha[..., 0] if length == 1 else alpha
