"""What a model is made of: as a list to compare, and as a hash that is the same in any process."""

import functools
import hashlib
import sys
from collections.abc import Iterable, Mapping
from types import BuiltinFunctionType, FunctionType
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.distributions.distribution import support_point
from pytensor.compile.ops import ViewOp
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.fg import AbstractFunctionGraph
from pytensor.graph.op import HasInnerGraph
from pytensor.tensor.random.type import RandomType

#: Their classes and functions are known by name. Any other code may have been edited since it was hashed.
_LIBRARIES = ("builtins", "numpy", "pymc", "pytensor", "scipy", "vfmodels")
#: The attributes of an Op with an inner graph that are caches, or say only how it is compiled.
_COMPILING = ("_", "mode", "profile")


def groups_of(model: pm.Model) -> tuple[list[Variable], ...]:
    """The model's variables, by their role."""
    return model.free_RVs, model.observed_RVs, model.potentials, model.deterministics, model.data_vars


def steps_to(outputs: Iterable[Variable], given: Iterable[Variable] = ()) -> list[Any]:
    """The graph from `given` to `outputs`, as a list that is equal for a copy of it.

    Each entry is a leaf, or an Op with the positions of its inputs. The last holds those of `outputs`.
    """
    outputs = list(outputs)
    position = {variable: index for index, variable in enumerate(given)}
    steps: list[Any] = ["given"] * len(position)
    pending = outputs[::-1]
    while pending:
        variable = pending.pop()
        if variable in position:
            continue
        node = variable.owner
        if node and (unknown := [each for each in node.inputs if each not in position]):
            pending += [variable, *unknown]
        elif node and type(node.op) is ViewOp:
            # PyMC adds and removes these as it copies a model.
            position[variable] = position[node.inputs[0]]
        else:
            position[variable] = len(steps)
            steps.append(
                (node.op, variable.index, *map(position.get, node.inputs)) if node else _leaf(variable)
            )
    return [*steps, [position[variable] for variable in outputs]]


def model_fingerprint(model: pm.Model) -> str | None:
    """A hash of all that a fit of this model depends on, or None if some of it cannot be seen."""
    try:
        starts = [support_point(rv) for rv in model.free_RVs]
        # The log density shows what the variables' own graphs do not, such as the `logp` of a CustomDist.
        graphs = model.logp(sum=False)
        graphs += model.replace_rvs_by_values(model.free_RVs + model.deterministics + starts)
        graphs += [model.rvs_to_values[rv] for rv in model.observed_RVs] + model.data_vars
        parts = [
            steps_to(graphs, model.value_vars),
            [[variable.name for variable in group] for group in groups_of(model)],
            [value.type for value in model.value_vars],
            [model.rvs_to_initial_values.get(rv) for rv in model.free_RVs],
            dict(model.named_vars_to_dims),
            repr(dict(model.coords)),
            model.check_bounds,
        ]
    except Exception:
        return None
    return fingerprint(parts)


def fingerprint(value: Any) -> str | None:
    """A hash of data, graphs and the libraries' own objects. None if the value holds any other code."""
    # Each object is kept beside its hash, so that no other takes its id.
    known: dict[int, tuple[Any, str]] = {}

    def hashed(value: Any) -> str:
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return repr(value)
        if id(value) not in known:
            text = f"{type(value).__name__}({','.join(map(hashed, _parts(value)))})"
            known[id(value)] = value, hashlib.sha256(text.encode()).hexdigest()
        return known[id(value)][1]

    try:
        return hashed(value)
    except (TypeError, RecursionError):
        return None


def _leaf(variable: Variable) -> tuple[Any, ...]:
    if isinstance(variable, SharedVariable) and not isinstance(variable.type, RandomType):
        value = variable.get_value(borrow=True)
    elif isinstance(variable, Constant):
        value = variable.data
    else:
        return "input", variable.type
    return "value", _parts(value) if isinstance(value, np.ndarray | np.generic) else value


def _parts(value: Any) -> Iterable[Any]:
    """What a value's hash is made from. Raises a TypeError if that cannot be told."""
    if isinstance(value, list | tuple):
        return [type(value), *value]
    if isinstance(value, set | frozenset):
        return sorted(value)
    if isinstance(value, xr.Dataset):
        return [(name, value[name].dims, value[name].values) for name in sorted(value.variables, key=str)]
    if isinstance(value, Mapping):
        return value.items()
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "OUT":
            return [value.shape, repr(value.tolist())] if value.dtype.kind != "O" else [value.tolist()]
        return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, slice | range | np.dtype | np.ufunc):
        return [repr(value)]
    if isinstance(value, Variable):
        return steps_to([value])
    if isinstance(value, AbstractFunctionGraph):
        return [[each.type for each in value.inputs], steps_to(value.outputs, value.inputs)]
    if isinstance(value, type | FunctionType | BuiltinFunctionType):
        return _library_name(value)
    return [_library_name(type(value)), *_attributes(value)]


def _library_name(code: Any) -> list[str]:
    """Of a class or function that is a library's own, and was not made on the fly."""
    module, name = code.__module__ or "", code.__qualname__
    found = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    if module.partition(".")[0] not in _LIBRARIES or found is not code:
        raise TypeError(f"{name} is not a library's.")
    return [module, name]


def _attributes(value: Any) -> list[Any]:
    """Of a library's object: an Op's inner graph and `__props__`, or else all that it holds."""
    inner = [value.fgraph] if isinstance(value, HasInnerGraph) else []
    if hasattr(value, "__props__"):
        return inner + [getattr(value, name) for name in value.__props__]
    return inner + [
        (name, part)
        for name, part in sorted(vars(value).items())
        if not (inner and name.startswith(_COMPILING))
        and not isinstance(getattr(type(value), name, None), functools.cached_property)
    ]
