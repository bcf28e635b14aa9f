"""The priors of a line at one location, which both pointwise models take."""

from dataclasses import dataclass

from vfmodels.inference.priors import check_priors


@dataclass(frozen=True)
class PointwiseLinearPriors:
    """Weakly informative priors for fields, in dB and years. They are ours: the paper gives none.

    Attributes:
        intercept_mean, intercept_sd: Of the normal prior on the level at the first visit.
        slope_sd: Of the normal prior on the slope, whose mean is 0.
        noise_variance: Shape and scale of the inverse-gamma prior on the variance. Its light lower tail
            holds at a location that never varies.
    """

    intercept_mean: float = 20.0
    intercept_sd: float = 15.0
    slope_sd: float = 5.0
    noise_variance: tuple[float, float] = (1.0, 2.0)

    def __post_init__(self) -> None:
        check_priors(self, signed=("intercept_mean",))
