"""Faults to plant in real samplers, which show what the check can catch. Each is a passing patch."""

import importlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np

from vfmodels.inference.spec import Problem


@dataclass(frozen=True)
class Fault:
    """In the sampler of `case`, `wrong(right, ...)` stands in for the function `target`."""

    case: str
    target: str
    wrong: Callable[..., Any]

    def planted(self) -> AbstractContextManager[Any]:
        module_name, _, name = f"vfmodels.models.{self.target}".rpartition(".")
        module = importlib.import_module(module_name)
        right = getattr(module, name)
        return mock.patch.object(module, name, lambda *arguments: self.wrong(right, *arguments))


def _without_variance_jacobian(right: Callable[..., Any], problem: Problem) -> Any:
    """The kernel moves log σ. Without the Jacobian σ², its inverse-gamma density has one more in shape."""
    priors = right(problem)
    return priors._replace(noise_shape=priors.noise_shape + 1)


def _without_last_visit(right: Callable[..., Any], problem: Problem, unit: float) -> Any:
    """A right posterior for less data, which no parameter's ranks can tell from the whole."""
    data = problem.data.where(problem.data["time"] < problem.data["time"][-1])
    return right(Problem(data, problem.options, problem.priors), unit)


FAULTS = {
    "fault.variance_jacobian": Fault(
        "pointwise_linear.fields", "pointwise_linear.sampler.line_priors", _without_variance_jacobian
    ),
    "fault.scale_jacobian": Fault(
        "ar_field", "ar_field.sampler.scale_density", lambda right, sd, *rest: right(sd, *rest) - np.log(sd)
    ),
    "fault.censoring_ignored": Fault(
        "pointwise_linear.fields",
        "_shared.broken_stick.site.sides",
        lambda right, values, family: right(values, "normal"),
    ),
    "fault.last_visit_ignored": Fault(
        "pointwise_linear.fields", "_shared.broken_stick.pointwise.series_of", _without_last_visit
    ),
}
