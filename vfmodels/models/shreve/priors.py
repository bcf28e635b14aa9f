"""SHREVE's priors."""

from dataclasses import dataclass

from vfmodels.inference.priors import check_priors
from vfmodels.models.shreve.cohort import COMPONENTS

type Triple = tuple[float, float, float]


@dataclass(frozen=True)
class ShrevePriors:
    """The published priors. A triple is for the intercept (µm), slope (µm a year) and log SD.

    Attributes:
        global_mean, global_sd: The normal prior of μ.
        population_scale, eye_scale, visit_scale: The SD of each half-normal prior.
        lengthscale: Shape and scale of the inverse-gamma prior of every lengthscale.
    """

    global_mean: Triple = (73.0, -0.3, 0.7)
    global_sd: Triple = (15.0, 0.3, 0.3)
    population_scale: Triple = (10.0, 2.5, 2.5)
    eye_scale: Triple = (10.0, 2.5, 2.5)
    visit_scale: float = 2.5
    lengthscale: tuple[float, float] = (2.25, 2.5)

    def __post_init__(self) -> None:
        check_priors(self, signed=("global_mean",), labels=[COMPONENTS])
