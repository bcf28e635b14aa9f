"""A recording as the regressions that the sampler and the predictions share."""

from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from vfmodels.classical.erg.local import Regressions, check_order, lagged, regress
from vfmodels.classical.erg.recording import usable_traces
from vfmodels.errors import DataError
from vfmodels.inference.spec import Problem


class Traces(NamedTuple):
    """The standardised traces.

    Attributes:
        mean, sd: Of the whole recording.
        usable: The positions of the hexagons that have a trace.
        scored: The mask of the samples that have a likelihood.
        z: The usable traces, from the first sample that serves as a lag.
    """

    mean: float
    sd: float
    usable: NDArray
    scored: NDArray
    z: xr.DataArray
    order: int

    @classmethod
    def of(cls, problem: Problem) -> Self:
        response, order, given = problem.data["response"], problem.options["order"], problem.options["given"]
        values = response.values
        mean, sd = float(np.nanmean(values)), float(np.nanstd(values, ddof=1))
        scored = ~np.isnan(values)
        usable = np.flatnonzero(scored[0])
        scored[:given] = False
        z = (response[given - order :, usable] - mean) / sd
        return cls(mean, sd, usable, scored, z, order)

    @property
    def lags(self) -> NDArray:
        """By scored sample, usable hexagon and lag."""
        return lagged(self.z.values, self.order)

    def least_squares(self) -> tuple[Regressions, NDArray]:
        """The local fits and their numbers of samples, on every hexagon: all 0 where there is no trace."""
        fits, counts = regress(self.z, self.order), self.scored.sum(axis=0)
        padded = [np.zeros((counts.size, *part.shape[1:])) for part in fits]
        for whole, part in zip(padded, fits, strict=True):
            whole[self.usable] = part
        return Regressions(*padded), counts


def checked_problem(
    recording: xr.Dataset, priors: Any, *, order: int, smoothing: str | None, noise: str, given: int | None
) -> Problem:
    """The factory's arguments, with flat and incomplete traces set to NaN."""
    if smoothing not in ("thin_plate", None):
        raise ValueError(f"`smoothing` must be 'thin_plate' or None, not {smoothing!r}.")
    if noise not in ("common", "hexagon"):
        raise ValueError(f"`noise` must be 'common' or 'hexagon', not {noise!r}.")
    response = usable_traces(recording)
    samples = response.sizes["sample"]
    check_order(order, samples)
    given = order if given is None else given
    if not isinstance(given, Integral) or given < order:
        raise ValueError(f"`given` must be a whole number of at least the order, {order}, not {given!r}.")
    if samples <= given + order:
        raise DataError(
            f"Too few samples: order {order} given {given} needs at least {given + order + 1} a trace, "
            f"but there are {samples}."
        )
    options = {"order": order, "smoothing": smoothing, "noise": noise, "given": given}
    return Problem(response.to_dataset(), options, priors)
