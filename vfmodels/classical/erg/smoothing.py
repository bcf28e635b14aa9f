"""Smoothed fields of autoregressive coefficients, and the choice of how smooth."""

from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import ThreadpoolController

from vfmodels.classical.erg.local import on_all_hexagons, regress, smallest_root
from vfmodels.classical.erg.penalised import PenalisedSum
from vfmodels.classical.erg.recording import standardise
from vfmodels.classical.erg.search import GRID, minimise, warn_at_bound
from vfmodels.classical.erg.splines import FEWEST_HEXAGONS, filled_in, penalty_by_gcv
from vfmodels.data.contract import list_some
from vfmodels.errors import DataError
from vfmodels.geometry.labels import in_order
from vfmodels.numerics.thin_plate import bending

_SEARCHES = {"gcv": "GCV", "stcv": "space-time cross-validation", "max_rise": "the allowed rise"}


# Threads only slow down matrices this small, and badly so on a busy machine.
@ThreadpoolController().wrap(limits=1, user_api="blas")
def smooth_fields(
    recording: xr.Dataset,
    order: int = 3,
    *,
    penalty: ArrayLike | Literal["gcv", "stcv"] | None = None,
    max_rise: float | None = None,
    nu: ArrayLike = 10.0,
) -> xr.Dataset:
    """Fit AR(`order`) at every hexagon, with each lag's field of coefficients smoothed by a thin plate.

    The estimate is α̃ = (G + V + Λ)⁻¹(g + Vα̂). `penalty=0` gives the local fits α̂, and `nu=0` gives α*.

    Args:
        recording: A multifocal ERG, in any unit.
        order: The number of lags.
        penalty: λ, as one number or one for each lag; or "gcv" (the default) for generalised cross-validation
            of each field; or "stcv" for space-time cross-validation.
        max_rise: Instead of `penalty`, take the largest common λ that raises the residual sum of squares by
            at most this percentage.
        nu: ν, the weight that ties the fields to the local fits: one number or one for each lag.

    Returns:
        `ar` and `ar_local` by lag and location; `penalty`, `nu` and `at_bound` by lag; `rss`, `rss_local` and
        `smallest_root` by location; and `rss_ratio`. The spline fills `ar` in at a hexagon that was left out.
    """
    if penalty is not None and max_rise is not None:
        raise ValueError("Give either a penalty or an allowed rise, not both.")
    everywhere = standardise(recording)["response"]
    traces = everywhere.dropna("location")
    if traces.sizes["location"] < FEWEST_HEXAGONS:
        raise DataError(
            f"Smoothing needs {FEWEST_HEXAGONS} usable traces, but there are {traces.sizes['location']}."
        )
    fits = regress(traces, order)
    problem = PenalisedSum(fits, bending(traces["x"], traces["y"]), _by_lag("nu", nu, order))

    if max_rise is not None:
        method, (penalties, at_bound) = "max_rise", _by_rise(problem, max_rise)
    elif penalty is None or isinstance(penalty, str):
        method = "gcv" if penalty is None else penalty
        penalties, at_bound = _by_cross_validation(problem, method)
    else:
        method, penalties, at_bound = "given", _by_lag("penalty", penalty, order), np.zeros(order, bool)
    high = penalties > (problem.nu if method == "gcv" else 1)
    for upper in True, False:
        if (lags := np.flatnonzero(at_bound & (high == upper)) + 1).size:
            warn_at_bound(_SEARCHES[method], f"lag {list_some(lags)}", upper=upper)

    change = problem.change(penalties)
    rss = fits.rss + fits.excess(change)
    result = xr.Dataset(
        {
            "ar": (("lag", "location"), (fits.ar + change).T),
            "ar_local": (("lag", "location"), fits.ar.T),
            "penalty": ("lag", penalties),
            "nu": ("lag", problem.nu),
            "at_bound": ("lag", at_bound),
            "rss": ("location", rss),
            "rss_local": ("location", fits.rss),
            "rss_ratio": rss.sum() / fits.rss.sum(),
        },
        coords={"lag": np.arange(1, order + 1), **traces["location"].coords},
        attrs={"method": method},
    )
    ar = filled_in(result["ar"], everywhere)
    return on_all_hexagons(result, everywhere).assign(
        ar=ar, smallest_root=("location", smallest_root(ar.values.T))
    )


def _by_lag(name: str, value: ArrayLike, order: int) -> NDArray:
    values = np.atleast_1d(np.asarray(in_order(value, np.arange(1, order + 1), f"`{name}`"), dtype=float))
    if values.shape not in [(1,), (order,)] or not np.all((values >= 0) & (values < np.inf)):
        raise ValueError(
            f"`{name}` must be one finite number of at least 0, or {order} of them, not {value!r}."
        )
    return np.broadcast_to(values, order).copy()


def _by_cross_validation(problem: PenalisedSum, method: str) -> tuple[NDArray, NDArray]:
    if method not in ("gcv", "stcv"):
        raise ValueError(f"The penalty must be 'gcv', 'stcv' or numbers, not {method!r}.")
    if not problem.nu.all():
        raise ValueError(
            f"The choice by {_SEARCHES[method]} needs nu > 0. With nu = 0, give a penalty or a rise."
        )
    if method == "stcv":
        return minimise(problem.cross_validation_score, problem.nu.size)
    relative, at_bound = zip(
        *(penalty_by_gcv(problem.plate, field) for field in problem.fits.ar.T), strict=True
    )
    return problem.nu * relative, np.array(at_bound)


def _by_rise(problem: PenalisedSum, percent: float) -> tuple[NDArray, NDArray]:
    from scipy.optimize import brentq

    if not 0 < percent < np.inf:
        raise ValueError(f"The allowed rise must be a positive percentage, not {percent!r}.")
    order, allowed = problem.nu.size, (1 + percent / 100) * problem.fits.rss.sum()

    def over(penalty: float) -> float:
        return problem.rss(np.full(order, penalty)) - allowed

    # With ν > 0 the sum need not rise steadily with λ, so the scan comes from above. λ = 0 is always allowed.
    ladder = np.append(GRID[::-1], 0.0)
    first = next(step for step, penalty in enumerate(ladder) if over(penalty) <= 0)
    largest = brentq(over, ladder[first], ladder[first - 1], xtol=1e-300, rtol=1e-10) if first else ladder[0]
    return np.full(order, largest), np.full(order, first == 0)
