"""A straight line at each location: the comparator of spCP on fields, and SHREVE's "SLR" on thickness."""

from types import ModuleType

from vfmodels.data.contract import kind_of
from vfmodels.inference.spec import ModelSpec, Problem
from vfmodels.models._shared.response import comparable_family
from vfmodels.models._shared.summaries import significant_shares, slope_tables
from vfmodels.models.pointwise_linear import fields, thickness
from vfmodels.models.pointwise_linear.model import PointwiseLinearPriors, pointwise_linear
from vfmodels.models.pointwise_linear.simulate import simulate

__all__ = ["PointwiseLinearPriors", "pointwise_linear"]


def _form(problem: Problem) -> ModuleType:
    return fields if kind_of(problem.data) == "fields" else thickness


SPEC = ModelSpec(
    name="pointwise_linear",
    summary="A straight line at each location on its own",
    kinds=("fields", "thickness"),
    factory=pointwise_linear,
    priors=PointwiseLinearPriors,
    simulate=simulate,
    start_chain=lambda problem, rng: _form(problem).LineChain(problem, rng),
    log_likelihood=lambda problem, *rest: _form(problem).log_likelihood(problem, *rest),
    family=comparable_family,
    progression=lambda problem, posterior: significant_shares(posterior["slope"].values),
    tables=lambda problem: slope_tables(problem) if _form(problem) is fields else {},
    forecast=lambda problem, *rest: _form(problem).forecast(problem, *rest),
    schedule=lambda problem: _form(problem).SCHEDULE,
)
