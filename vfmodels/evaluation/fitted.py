"""From a result back to its model."""

import warnings

import xarray as xr

from vfmodels.errors import ConvergenceWarning, DataError
from vfmodels.inference.result import CUSTOM, problem_of
from vfmodels.inference.spec import ModelSpec, Problem
from vfmodels.models.registry import spec_named


def check_result(result: xr.DataTree) -> None:
    if not isinstance(result, xr.DataTree) or "posterior" not in result.children:
        raise DataError(f"Expected a result of `vfmodels.fit`, not a {type(result).__name__}.")


def is_custom(result: xr.DataTree) -> bool:
    """Whether the result is of a model that no factory built."""
    check_result(result)
    return result.attrs.get("model", CUSTOM) == CUSTOM


def unpack(result: xr.DataTree) -> tuple[ModelSpec, Problem, xr.Dataset]:
    """The model's record, what its factory was given, and the posterior."""
    if is_custom(result):
        raise DataError("This needs the result of `vfmodels.fit` on a model from one of its factories.")
    spec = spec_named(result.attrs["model"])
    return spec, problem_of(result, spec), result["posterior"].to_dataset().transpose("chain", "draw", ...)


def warn_unless_converged(result: xr.DataTree) -> None:
    """Repeat the warning of `fit` where an answer is drawn from a result, which may have been saved."""
    if result.attrs.get("converged") == 0:
        message = (
            f"This fit of {result.attrs['model']} did not converge, so do not rely on what follows from it."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
