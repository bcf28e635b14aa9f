"""What every distribution shares: its density and its draws ask the same of the parameters and the shape."""

import re
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import convert_dims, convert_shape, maybe_resize, rv_size_is_none
from pymc.logprob.abstract import _logprob
from pymc.logprob.utils import ParameterValueError
from pymc.pytensorf import normalize_rng_param
from pytensor.graph import Constant
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.random.utils import normalize_size_param

from vfmodels.distributions._arguments import matched, named_arguments
from vfmodels.distributions._tensors import present_value


class CheckedRV(SymbolicRandomVariable):
    """A random variable that draws only where it has a density.

    A subclass has four static methods. Each takes the parameters of `extended_signature`, and as keywords
    whatever is `fixed`, such as the graph:

        conditions(*parameters)            what must hold, by its description
        draw(*parameters, rng, batch)      the next generator, and the draws
        log_density(value, *parameters)
        start(*parameters)                 the support point
    """

    fixed: dict[str, Any]

    @classmethod
    def rv_op(cls, *parameters: Any, size: Any = None, rng: Any = None, **fixed: Any) -> Any:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        batch, name = cls._batch(size, parameters), cls._print_name[0]
        valid = pt.as_tensor(np.True_)
        for description, holds in cls.all_conditions(parameters, fixed).items():
            valid = _refuse_unless(holds, valid, f"{name} needs {description}.")
        # Through the parameters, so that the check comes before any arithmetic on them.
        checked = [
            _refuse_unless(valid, parameter, f"{name} has invalid parameters.") for parameter in parameters
        ]
        next_rng, draws = cls.draw(*checked, rng=rng, batch=batch, **fixed)
        draws = pt.specify_shape(draws, (*batch, *[None] * cls.ndim_supp))
        draws = _refuse_unless(_finite(draws), draws, f"{name} has parameters too extreme to draw with.")
        op = cls(inputs=[rng, size, *parameters], outputs=[next_rng, draws])
        op.fixed = fixed
        return op(rng, size, *parameters)

    def rebuild_rv(self, *parameters: Any, **options: Any) -> Any:
        return self.rv_op(*parameters, **options, **self.fixed)

    @classmethod
    def all_conditions(cls, parameters: Sequence[Any], fixed: dict[str, Any]) -> dict[str, Any]:
        finite = pt.all([_finite(parameter) for parameter in parameters])
        return {"finite parameters": finite} | cls.conditions(*parameters, **fixed)

    @classmethod
    def _batch(cls, size: Any, parameters: Sequence[Any]) -> tuple[Any, ...]:
        """The size if there is one, or else the batch shape of the parameters."""
        corners = [
            value[(..., *[0] * ndim)] for value, ndim in zip(parameters, cls.ndims_params, strict=True)
        ]
        if rv_size_is_none(size):
            return tuple(pt.broadcast_shape(*corners))
        name, declared = cls._print_name[0], pt.empty(tuple(size)).type.shape
        for corner in corners:
            if corner.ndim > len(declared):
                raise ValueError(f"{name} has parameters with more batch axes than its shape or dims.")
            own = enumerate(corner.type.shape, start=len(declared) - corner.ndim)
            fixed = [(axis, length) for axis, length in own if length != 1]
            _check_lengths(name, "its shape and its parameters", [*enumerate(declared), *fixed])
        return tuple(size)


@_logprob.register(CheckedRV)
def _log_density(op: CheckedRV, values: list[Any], rng: Any, size: Any, *parameters: Any, **_: Any) -> Any:
    core = op.output_types[1].shape[-op.ndim_supp :]
    shape = (*[None] * (values[0].ndim - op.ndim_supp), *core)
    _check_lengths(
        op._print_name[0], "its shape and the value", [*enumerate(shape), *enumerate(values[0].type.shape)]
    )
    value = pt.specify_shape(values[0], shape)
    conditions = op.all_conditions(parameters, op.fixed)
    density = maybe_resize(op.log_density(value, *parameters, **op.fixed), size)
    return check_parameters(density, *conditions.values(), msg=", ".join(conditions))


@_support_point.register(CheckedRV)
def _start(op: CheckedRV, rv: Any, rng: Any, size: Any, *parameters: Any) -> Any:
    return pt.full_like(rv, op.start(*parameters, **op.fixed))


class CheckedDistribution(Continuous):
    """A distribution that matches labelled arguments to its `dims`, and has the shape that was declared."""

    #: The last axes of each argument, in the letters of the random variable's `extended_signature`.
    axes: ClassVar[dict[str, str]] = {}

    def __new__(cls, name: str, *args: Any, dims: Any = None, **kwargs: Any) -> Any:
        model = pm.Model.get_context(error_if_none=False)
        coords = {} if model is None else model.coords
        axes = cls.axes | dict.fromkeys(("observed", "initval"), _letters(cls.rv_type)[-1])
        arguments = named_arguments(cls.dist, args, kwargs)
        declared = [(dim, coords.get(dim)) for dim in convert_dims(dims) or ()]
        return super().__new__(cls, name, dims=dims, **matched(arguments, axes, declared))

    @classmethod
    def dist(cls, *parameters: Any, **kwargs: Any) -> Any:
        *of_parameters, of_value = _letters(cls.rv_type)
        name, declared = cls.__name__, convert_shape(kwargs.get("shape"))
        if declared is not None and len(declared) < len(of_value):
            raise ValueError(f"{name} has {len(of_value)} axes of its own, but its shape or dims give fewer.")
        wanted = list(zip(of_value, declared[-len(of_value) :], strict=True)) if declared else []
        lengths = [(letter, present_value(length)) for letter, length in wanted]
        sized = []
        for letters, parameter in zip(of_parameters, parameters, strict=True):
            batch = parameter.ndim - len(letters)
            core = list(zip(letters, parameter.type.shape[batch:], strict=True))
            lengths += core
            # A length that is not known yet is checked when it is.
            later = [dict(wanted).get(letter) if length is None else None for letter, length in core]
            is_open = any(length is not None for length in later)
            sized.append(pt.specify_shape(parameter, (*[None] * batch, *later)) if is_open else parameter)
        _check_lengths(name, "its shape and its parameters", lengths)
        return super().dist(sized, **kwargs)


def declared_length(options: dict[str, Any], axis: int) -> int | None:
    """The length of an axis, counted from the last, if `shape`, `dims` or `observed` gave it."""
    shape = convert_shape(options.get("shape")) or ()
    return present_value(shape[axis]) if len(shape) >= -axis else None


def _check_lengths(name: str, among: str, lengths: Sequence[tuple[str | int, int | None]]) -> None:
    """Refuse an axis that has two lengths. None is a length that is not known yet."""
    first: dict[str | int, int] = {}
    for axis, length in lengths:
        if length is not None and first.setdefault(axis, length) != length:
            raise ValueError(
                f"The sizes of {name} disagree among {among}: axis {axis} is both {first[axis]} and {length}."
            )


def _letters(rv_type: Any) -> list[str]:
    """The axes of each parameter, and last of the value."""
    return [axes.replace(",", "") for axes in re.findall(r"\((.*?)\)", rv_type.extended_signature)]


def _finite(values: Any) -> Any:
    return np.isfinite(values.data).all() if isinstance(values, Constant) else pt.isfinite(values).all()


def _refuse_unless(holds: Any, value: Any, message: str) -> Any:
    return CheckAndRaise(ParameterValueError, message)(value, pt.all(holds))
