"""What follows from a posterior with an `intercept` and a `slope` by location, and a `global_slope`."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from vfmodels.inference.spec import Problem

SIGNIFICANCE = 0.05


def progression(problem: Problem, posterior: xr.Dataset) -> dict[str, Any]:
    slope = posterior["global_slope"].values
    low, high = np.quantile(slope, [0.025, 0.975])
    p_value = float((slope >= 0).mean())
    return {
        "global_slope": float(slope.mean()),
        "global_slope_low": float(low),
        "global_slope_high": float(high),
        "p_value": p_value,
        "progressing": p_value <= SIGNIFICANCE,
    }


def lines_at(problem: Problem, posterior: xr.Dataset, times: NDArray) -> NDArray:
    """Each location's line, by (chain, draw, time, location)."""
    elapsed = (times - problem.data["time"].values[0])[:, None]
    return posterior["intercept"].values[..., None, :] + posterior["slope"].values[..., None, :] * elapsed
