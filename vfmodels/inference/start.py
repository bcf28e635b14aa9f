"""Where compound steps start when the user has set initial values."""

from collections.abc import Callable, Collection

import numpy as np
import pymc as pm
from pymc.initial_point import make_initial_point_fn

from vfmodels.inference.declaration import stand_in
from vfmodels.inference.spec import Draws


def start_function(model: pm.Model, names: Collection[str]) -> Callable[[np.random.Generator], Draws] | None:
    """From a chain's generator to the initial values of these variables. The others stay dispersed."""
    if not names:
        return None
    # Kernels check no bounds, so no value of the wrong shape, or outside its prior, may reach them.
    usual = make_initial_point_fn(model=stand_in(model, rvs_to_initial_values={}), return_transformed=False)(
        0
    )
    for name in names:
        given, shape = model.rvs_to_initial_values[model[name]], usual[name].shape
        if isinstance(given, np.ndarray) and given.shape != shape:
            raise ValueError(f"The initial value of `{name}` has the shape {given.shape}, and not {shape}.")
    with np.errstate(all="ignore"):
        point = model.initial_point(random_seed=0)
        terms = model.logp([model[name] for name in names], sum=False)
        densities = model.compile_fn(
            terms, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
        )(point)
    for name, density in zip(names, densities, strict=True):
        if not np.isfinite(density).all():
            raise ValueError(f"The initial value of `{name}` is impossible under its prior: give another.")
    initial_point = make_initial_point_fn(model=model, return_transformed=False)

    def start(rng: np.random.Generator) -> Draws:
        values = initial_point(int(rng.integers(2**32)))
        return {name: np.array(values[name]) for name in names}

    return start
