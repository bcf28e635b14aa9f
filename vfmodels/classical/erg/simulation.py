"""Simulated recordings with a known waveform, known fields and, if wanted, a local defect."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from vfmodels.classical.erg.local import check_order, lagged
from vfmodels.data.contract import make_erg
from vfmodels.geometry.hexagons import hexagon_layout

# N1, P1 and N2 of a healthy outer hexagon: height in nV, then time and width in ms.
_WAVES = [(-250.0, 17.0, 4.5), (500.0, 33.0, 5.5), (-200.0, 52.0, 8.0)]
# The amplifier's low-pass filter, as the poles of an autoregression at 1 kHz.
_NOISE_POLES = [0.6, 0.8 * np.exp(0.6j), 0.8 * np.exp(-0.6j)]
_NOISE_MEMORY = 200


@dataclass(frozen=True)
class Defect:
    """A patch of weak and late responses, which fades with distance as a Gaussian does.

    Attributes:
        x, y: Its centre, in hexagons.
        radius: The distance at which its effect has fallen to half.
        loss: The share of the response that is lost at its centre.
        delay: How much later the response comes at its centre, in ms.
    """

    x: float = 2.0
    y: float = 1.0
    radius: float = 1.5
    loss: float = 0.9
    delay: float = 4.0

    def __post_init__(self) -> None:
        if not (np.isfinite([self.x, self.y, self.delay]).all() and self.radius > 0 and 0 <= self.loss <= 1):
            raise ValueError(
                "A defect needs a finite centre and delay, a positive radius and a loss from 0 to 1."
            )


def simulate(
    hexagons: int = 103,
    samples: int = 122,
    *,
    defect: Defect | None = None,
    noise: float = 30.0,
    order: int = 3,
    random_seed: int | np.random.Generator | None = None,
) -> xr.Dataset:
    """A recording at 1 kHz, in nV: an N1-P1-N2 wave, largest at the centre, plus filtered noise.

    `noise` is the SD of that. Beside `response` the result holds the truth: the noise-free `signal`;
    `defect`, the share of the defect's effect at each hexagon; and `true_ar`, the AR(`order`) coefficients
    with the lowest expected sum of squares.
    """
    from scipy.linalg import toeplitz
    from scipy.signal import lfilter

    check_order(order, samples)
    if not 0 < noise < np.inf:
        raise ValueError(f"The noise must be a positive SD in nV, not {noise!r}.")
    layout, time = hexagon_layout(hexagons), np.arange(samples, dtype=float)
    share = np.zeros(hexagons)
    gain, delay = 1 + 0.6 * np.exp(-np.hypot(layout.x, layout.y) / 2), np.zeros(hexagons)
    if defect is not None:
        share = 0.5 ** ((np.hypot(layout.x - defect.x, layout.y - defect.y) / defect.radius) ** 2)
        gain, delay = gain * (1 - defect.loss * share), defect.delay * share
    signal = gain * sum(
        height * np.exp(-0.5 * ((time[:, None] - delay - peak) / width) ** 2)
        for height, peak, width in _WAVES
    )

    impulse = lfilter([1.0], np.poly(_NOISE_POLES), np.eye(1, _NOISE_MEMORY + order)[0])
    impulse *= noise / np.linalg.norm(impulse)
    innovations = np.random.default_rng(random_seed).standard_normal((samples + impulse.size, hexagons))
    response = signal + lfilter(impulse, [1.0], innovations, axis=0)[impulse.size :]
    autocovariance = np.correlate(impulse, impulse, "full")[impulse.size - 1 :][: order + 1]

    recording = make_erg(response, time, units="nV")
    return recording.assign(
        signal=recording["response"].copy(data=signal),
        defect=("location", share),
        true_ar=(("lag", "location"), _best_predictor(signal - signal.mean(), toeplitz(autocovariance))),
    ).assign_coords(lag=np.arange(1, order + 1))


def _best_predictor(signal: NDArray, covariance: NDArray) -> NDArray:
    """Solve the expected normal equations, given the noise's covariance over a sample and its lags."""
    order = len(covariance) - 1
    rows = np.concatenate([signal[order:, :, None], lagged(signal, order)], axis=2)
    moments = np.einsum("tsi,tsj->sij", rows, rows) / len(rows) + covariance
    return np.linalg.solve(moments[:, 1:, 1:], moments[:, 1:, :1])[..., 0].T
