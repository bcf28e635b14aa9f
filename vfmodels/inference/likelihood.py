"""The pointwise likelihood of a model that is not as a factory built it, and what sort of number it is."""

import json
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numpy.typing import NDArray
from pymc.model.transform.conditioning import remove_value_transforms

from vfmodels.inference.declaration import Declaration, origin_of, stand_in
from vfmodels.inference.labels import SAMPLE_DIMS, labelled
from vfmodels.inference.spec import ModelSpec, Problem

#: A log-likelihood that moves by more than `_JUMP` when a reading moves by `_NUDGE` is discontinuous there.
_NUDGE, _JUMP = 1e-9, 1e-4

type _Scored = tuple[xr.Dataset, dict[str, Any]]


def custom_likelihood(model: pm.Model, posterior: xr.Dataset, rng: np.random.Generator) -> _Scored:
    """The `log_likelihood` group, and the attributes that DIC and `compare` need, since no model is saved."""
    origin = origin_of(model)
    # PyMC cannot copy a model with initial values or unnamed potentials, and the likelihood needs neither.
    plain = remove_value_transforms(stand_in(model, rvs_to_initial_values={}, potentials=[]))
    joint = any(term.ndim < rv.ndim for rv, term in zip(plain.observed_RVs, _terms(plain), strict=True))
    if joint and origin and origin.is_likelihood_of(model):
        return _as_declared(model, origin, posterior, rng)
    free = posterior[[variable.name for variable in model.free_RVs]]
    values = _evaluated(plain, free)
    attrs = _family(plain, free.isel(chain=0, draw=-1))
    # A density that is completed by auxiliary variables is not that of the readings.
    if joint and origin and origin.spec.auxiliary:
        return values, attrs
    # Discrete variables have no mean.
    if not model.discrete_value_vars:
        means = free.mean(SAMPLE_DIMS).expand_dims(chain=[0], draw=[0])
        attrs["plug_in_deviance"] = _deviance(_evaluated(plain, means)).item()
    if joint:
        attrs |= _moments(_deviance(values))
        values = values.assign(_normal_conditionals(plain, free))
    return values, attrs


def _as_declared(
    model: pm.Model, origin: Declaration, posterior: xr.Dataset, rng: np.random.Generator
) -> _Scored:
    """The factory's own pointwise likelihood, with any variable that `pm.do` fixed at its value."""
    spec, problem = origin.spec, origin.problem
    shape = [posterior.sizes[dim] for dim in SAMPLE_DIMS]
    draws = {name: posterior[name].values for name in origin.definitions if name in posterior}
    for name in set(origin.free) - set(draws):
        value = model[name].eval(mode="FAST_COMPILE")
        draws[name] = np.broadcast_to(value, (*shape, *value.shape))
    whole = labelled(draws, origin.dims, origin.coords)
    (observed,) = model.observed_RVs
    pointwise = {observed.name: np.ascontiguousarray(spec.log_likelihood(problem, whole, rng))}
    deviance, at_plug_in = declared_deviance(spec, problem, whole, pointwise[observed.name])
    attrs = {"family": spec.family(problem), "plug_in_deviance": float(at_plug_in)} | _moments(deviance)
    return labelled(pointwise, model.named_vars_to_dims, model.coords), attrs


def declared_deviance(
    spec: ModelSpec, problem: Problem, posterior: xr.Dataset, pointwise: NDArray
) -> tuple[NDArray, float]:
    """Of the draws, and at the plug-in."""
    # A fixed seed, so that a fit always has the same DIC.
    rng = np.random.default_rng(0)
    if spec.deviance is not None:
        return spec.deviance(problem, posterior, rng)
    means = posterior.mean(SAMPLE_DIMS, keepdims=True, skipna=False)
    at_means = spec.log_likelihood(problem, means, rng)
    return -2 * pointwise.sum(axis=2, dtype=float), -2 * at_means.sum(dtype=float)


def _normal_conditionals(plain: pm.Model, free: xr.Dataset) -> dict[str, xr.DataArray]:
    """Of each reading given the rest of one multivariate normal (Bürkner, Gabry and Vehtari 2021)."""
    conditionals = {}
    for rv in list(plain.observed_RVs):
        if isinstance(rv.owner.op, pm.MvNormal.rv_type) and rv.ndim == 1:
            mean, covariance = rv.owner.op.dist_params(rv.owner)
            readings, precision = plain.rvs_to_values[rv], pt.linalg.inv(covariance)
            variance, name = 1 / pt.diag(precision), f"{rv.name} given the rest"
            centre = readings - variance * (precision @ (readings - mean))
            dims = plain.named_vars_to_dims.get(rv.name) or None
            with plain:
                pm.Normal(name, centre, pt.sqrt(variance), observed=readings.eval(), dims=dims)
            conditionals[rv.name] = _evaluated(plain, free, name)[name]
    return conditionals


def _family(plain: pm.Model, draw: xr.Dataset) -> dict[str, Any]:
    """Which readings are scored by a probability, and not a density. Empty where that cannot be told.

    Censoring may be written in many ways, so it is found as a jump in the likelihood at the reading.
    """
    observed = plain.observed_RVs
    if all(isinstance(rv.owner.op, pm.Bernoulli.rv_type) for rv in observed):
        return {"family": "binary"}
    if not any(rv.dtype.startswith("float") for rv in observed):
        return {"family": "discrete"}
    point = {
        value.name: draw[rv.name].values.astype(value.dtype)
        for rv, value in zip(plain.free_RVs, plain.value_vars, strict=True)
    }
    limits: set[float] = set()
    for rv in observed:
        readings = plain.rvs_to_values[rv].eval(mode="FAST_COMPILE")
        try:
            jumps = (
                _jumps(plain, rv, readings, point)
                if rv.dtype.startswith("float")
                else np.ones(readings.shape, bool)
            )
        except Exception:
            # A user's `logp` may take nothing but its own readings.
            return {}
        if jumps.any() and jumps.shape != readings.shape:
            return {}
        limits |= set(readings[jumps].tolist() if jumps.any() else ())
    return (
        {"family": "censored", "censored_at": json.dumps(sorted(limits))} if limits else {"family": "normal"}
    )


def _jumps(plain: pm.Model, rv: Any, readings: NDArray, point: dict[str, NDArray]) -> NDArray:
    nudge = _NUDGE * np.maximum(1, np.abs(readings))
    moved = [pt.constant(readings + side * nudge, dtype=rv.dtype) for side in (0, -1, 1)]
    terms = [
        _terms(stand_in(plain, rvs_to_values={**plain.rvs_to_values, rv: value}), [rv])[0] for value in moved
    ]
    function = plain.compile_fn(terms, inputs=plain.value_vars, mode="FAST_COMPILE", on_unused_input="ignore")
    with np.errstate(all="ignore"):
        at, *beside = function(point)
        # Beyond the end of the support there is nothing to jump to.
        return np.any([np.isfinite(near) & (np.abs(near - at) > _JUMP) for near in beside], axis=0)


def _terms(model: pm.Model, variables: list[Any] | None = None) -> list[Any]:
    return model.logp(variables or list(model.observed_RVs), sum=False)


def _evaluated(plain: pm.Model, free: xr.Dataset, *names: str) -> xr.Dataset:
    tree = xr.DataTree.from_dict({"posterior": free})
    values = pm.compute_log_likelihood(
        tree, model=plain, var_names=names or None, extend_inferencedata=False, progressbar=False
    )
    return xr.Dataset(values.data_vars)


def _deviance(values: xr.Dataset) -> NDArray:
    return -2 * np.sum(
        [terms.values.reshape(*terms.shape[:2], -1).sum(axis=2) for terms in values.values()], axis=0
    )


def _moments(deviance: NDArray) -> dict[str, float]:
    """Kept where the deviance is not the sum of pointwise values."""
    return {"mean_deviance": float(deviance.mean()), "deviance_variance": float(deviance.var(ddof=1))}
