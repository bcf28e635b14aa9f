"""The one runner."""

import os
import warnings
from dataclasses import replace
from numbers import Integral
from typing import Literal

import numpy as np
import pymc as pm
import xarray as xr

from vfmodels.errors import ConvergenceWarning, SamplerWarning
from vfmodels.inference.compound import sample_compound
from vfmodels.inference.convergence import Verdict, judge
from vfmodels.inference.declaration import Declaration, declaration_of, unchanged_declaration
from vfmodels.inference.nuts import sample_nuts
from vfmodels.inference.progress import Progress
from vfmodels.inference.result import build_result
from vfmodels.inference.run import Settings
from vfmodels.inference.spec import Draws, ModelSpec
from vfmodels.inference.start import start_function


def fit(
    model: pm.Model,
    *,
    method: Literal["auto", "nuts", "compound"] = "auto",
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    random_seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
) -> xr.DataTree:
    """Sample a model's posterior, and judge whether the chains converged.

    Args:
        model: From a factory, or any PyMC model.
        method: `"auto"` takes the compound steps for a model that is exactly what its factory built, and
            NUTS for any other.
        draws: Draws a chain. If left out, sampling goes on until it converges or its budget is spent.
        tune: Warm-up draws a chain.
        chains: The number of chains.
        cores: How many chains run at once. The draws do not depend on it.
        random_seed: The same seed gives the same draws.
        progressbar: Whether to show progress on stderr.

    Returns:
        InferenceData, whose attribute `converged` is 0 or 1.

    Warns:
        ConvergenceWarning: If it is 0.
    """
    if not isinstance(model, pm.Model):
        raise TypeError(
            f"`fit` takes a model, as a factory in `vf.MODELS` builds it, not a {type(model).__name__}."
        )
    check_method(method)
    check_counts(draws=(draws, 1), tune=(tune, 0), chains=(chains, 1), cores=(cores, 1))
    origin = declaration_of(model)
    declaration = origin if origin and origin.describes(model) else None
    chosen = _choose(method, model, origin)
    title = declaration.spec.name if declaration else "your model"

    def verdict_on(posterior: Draws, divergences: int) -> Verdict:
        return judge(_judged(posterior, declaration.spec) if declaration else posterior, divergences)

    entropy = np.random.default_rng(random_seed).integers(2**32, size=4)
    sampling_seed, likelihood_seed = np.random.SeedSequence(entropy.tolist()).spawn(2)
    progress = Progress(progressbar, f"{title}: ")
    cores = min(chains, cores or _usable_cores())
    settings = Settings(draws, tune, chains, cores, sampling_seed, progress, verdict_on)
    with progress:
        if declaration and chosen == "compound":
            start = start_function(model, declaration.users_initial_values(model))
            run = sample_compound(declaration.spec, declaration.problem, replace(settings, start=start))
        else:
            run = sample_nuts(model, origin.spec.stepwise(origin.problem) if origin else (), settings)
        result = build_result(model, declaration, run, chosen, np.random.default_rng(likelihood_seed))
    if not run.verdict.converged:
        message = f"The fit of {title} did not converge: {run.verdict.complaint()}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return result


def _choose(method: str, model: pm.Model, origin: Declaration | None) -> str:
    if method == "compound":
        unchanged_declaration(model)
    if method != "auto":
        return method
    if origin and origin.is_all_of(model):
        return "compound"
    # A new model that `pm.do` or `pm.observe` returned is the user's own, and needs no word.
    if origin and ("_vfmodels" in vars(model) or origin.describes(model)):
        message = f"This {origin.spec.name} model was changed after it was built, so NUTS samples it."
        warnings.warn(message, SamplerWarning, stacklevel=3)
    return "nuts"


def _judged(posterior: Draws, spec: ModelSpec) -> Draws:
    return {
        name: values
        for name, values in posterior.items()
        if name not in spec.auxiliary and spec.clipped.get(name) not in posterior
    }


def check_method(method: str) -> None:
    if method not in ("auto", "nuts", "compound"):
        raise ValueError(f"Unknown method {method!r}: choose from auto, nuts, compound.")


def check_counts(**counts: tuple[int | None, int]) -> None:
    """Refuse a count, given as (value, least), that is neither None nor a whole number of at least that."""
    for name, (count, least) in counts.items():
        if count is not None and (not isinstance(count, Integral) or count < least):
            raise ValueError(f"`{name}` must be a whole number of at least {least}, not {count!r}.")


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
