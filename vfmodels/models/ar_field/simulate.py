"""Data from the AR-field model."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from vfmodels.classical.erg.local import check_order, smallest_root
from vfmodels.data.contract import make_erg
from vfmodels.geometry.hexagons import hexagon_layout
from vfmodels.models._shared.simulation import along, count
from vfmodels.numerics.thin_plate import PLANE, bending

_RUN_IN = 200


def simulate(
    hexagons: int = 61,
    samples: int = 60,
    *,
    ar: ArrayLike = (0.9, -0.5, 0.2),
    roughness: ArrayLike = 0.05,
    random_seed: int | np.random.Generator | None = None,
) -> xr.Dataset:
    """Stationary traces at 1 kHz with noise of SD 1, and `true_ar`: each lag's `ar` plus its bending.

    For traces with the waveform of an ERG, see `vfmodels.erg.simulate`.
    """
    ar, roughness = along(np.arange(count(ar)) + 1, ar=ar, roughness=roughness)
    rng, layout, means = np.random.default_rng(random_seed), hexagon_layout(hexagons), np.atleast_1d(ar)
    order = means.size
    check_order(order, samples)
    modes, energies = bending(layout.x, layout.y)
    bent = rng.normal(0, np.outer(np.broadcast_to(roughness, order), energies[PLANE:] ** -0.5))
    fields = means[:, None] + bent @ modes.T[PLANE:]
    if smallest_root(fields.T).min() <= 1:
        raise ValueError("Some traces would not be stationary: choose other `ar` or a lower `roughness`.")
    traces = rng.standard_normal((_RUN_IN + samples, hexagons))
    for now in range(order, len(traces)):
        traces[now] += np.sum(fields[::-1] * traces[now - order : now], axis=0)
    recording = make_erg(traces[_RUN_IN:], np.arange(samples))
    return recording.assign(true_ar=(("lag", "location"), fields)).assign_coords(lag=np.arange(1, order + 1))
