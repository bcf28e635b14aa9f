"""What every way of sampling is told, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vfmodels.inference.convergence import Verdict
from vfmodels.inference.progress import Progress
from vfmodels.inference.spec import Draws


@dataclass(frozen=True)
class Settings:
    """The arguments of `fit`. Where `draws` is None the sampler goes on until `judge` is content."""

    draws: int | None
    tune: int | None
    chains: int
    cores: int
    seed: np.random.SeedSequence
    progress: Progress
    judge: Callable[[Draws, int], Verdict]
    #: Untransformed values of some free variables, from which a chain of compound steps begins.
    start: Callable[[np.random.Generator], Draws] | None = None


@dataclass(frozen=True)
class Run:
    """Draws and sampler statistics by (chain, draw, ...), and the verdict on them."""

    posterior: Draws
    sample_stats: Draws
    verdict: Verdict
