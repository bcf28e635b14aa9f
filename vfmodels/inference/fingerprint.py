"""Hashes of what a model is made of, which are the same in any process.

Graphs are hashed with their numbers, the properties of their Ops and their inner graphs. A user's functions
and classes are hashed with their code, closures and globals; those of a library by name.
"""

import dis
import functools
import hashlib
import sys
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pymc.distributions.distribution import _support_point
from pytensor.compile.ops import ViewOp
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant, NominalVariable, Variable
from pytensor.graph.fg import AbstractFunctionGraph
from pytensor.graph.op import HasInnerGraph, Op
from pytensor.graph.type import Type
from pytensor.tensor.random.type import RandomType

_LIBRARIES = {"vfmodels", "pymc", "pytensor", "numpy", "scipy", "pandas", "xarray", "numba"}
_LIBRARIES |= sys.stdlib_module_names
#: What an Op holds about how it is compiled, and not about what it computes.
_COMPILING = ("mode", "profile")


def fingerprint(value: Any, *, by_name: Mapping[Variable, str] | None = None, graphs: bool = True) -> str:
    """A hash of a value. If `graphs`, they are followed back to the variables of `by_name`."""
    return _Hasher(by_name or {}, graphs).hash(value)


def model_fingerprint(model: pm.Model) -> str | None:
    """A hash of all that a fit of this model depends on, or None if some of it cannot be seen."""
    groups = (model.free_RVs, model.observed_RVs, model.potentials, model.deterministics, model.data_vars)
    hasher = _Hasher({}, graphs=True)
    try:
        parts = [
            [[(variable.name, variable) for variable in group] for group in groups],
            [(model.rvs_to_values[rv], model.rvs_to_transforms.get(rv)) for rv in model.basic_RVs],
            [
                (model.rvs_to_initial_values.get(rv), _support_point.dispatch(type(rv.owner.op)))
                for rv in model.free_RVs
            ],
            dict(model.named_vars_to_dims),
            {dim: labels and pd.Index(labels).to_numpy() for dim, labels in model.coords.items()},
            model.check_bounds,
            # A CustomDist keeps its `logp` outside the graph. This shows all that it does.
            model.logp(sum=False),
        ]
        digest = hasher.hash(parts)
    except Exception:
        return None
    return None if hasher.in_doubt else digest


class _Hasher:
    """Hashes each object once, from the hashes of its parts."""

    def __init__(self, by_name: Mapping[Variable, str], graphs: bool) -> None:
        self.in_doubt, self._graphs = False, graphs
        self._variables = {variable: _sha256(f"variable {name}") for variable, name in by_name.items()}
        # Each object is kept beside its hash, so that no other takes its id.
        self._objects: dict[int, tuple[Any, str]] = {}
        self._inputs = 0

    def hash(self, value: Any) -> str:
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return repr(value)
        if isinstance(value, Variable):
            return self._graph(value) if self._graphs else "graph"
        if id(value) not in self._objects:
            self._objects[id(value)] = value, "cycle"
            parts = ",".join(map(self.hash, self._parts(value)))
            self._objects[id(value)] = value, _sha256(f"{type(value).__name__}({parts})")
        return self._objects[id(value)][1]

    def _graph(self, output: Variable) -> str:
        """Without recursion, since a graph may be deep."""
        known, pending = self._variables, [output]
        while pending:
            variable = pending.pop()
            if variable in known:
                continue
            if (node := variable.owner) is None:
                known[variable] = self.hash(self._leaf(variable))
            elif unknown := [given for given in node.inputs if given not in known]:
                pending += [variable, *unknown]
            elif type(node.op) is ViewOp:
                # PyMC adds and removes these as it copies a model.
                known[variable] = known[node.inputs[0]]
            else:
                known[variable] = self.hash((node.op, node.outputs.index(variable), *node.inputs))
        return known[output]

    def _leaf(self, variable: Variable) -> tuple[Any, ...]:
        if isinstance(variable, NominalVariable):
            return "inner input", variable.id, variable.type
        if isinstance(variable, Constant):
            return "value", variable.data
        if isinstance(variable, SharedVariable) and not isinstance(variable.type, RandomType):
            return "value", variable.get_value(borrow=True)
        # Numbered, so that two independent draws differ from one that is used twice.
        self._inputs += 1
        return "input", self._inputs, variable.type

    def _parts(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            # The class of a named tuple may have methods.
            return [type(value), *value]
        if isinstance(value, set | frozenset):
            return sorted(map(self.hash, value))
        if isinstance(value, xr.Dataset):
            return [
                (name, array.dims, array.values)
                for name, array in sorted(value.variables.items(), key=lambda item: str(item[0]))
            ]
        if isinstance(value, Mapping):
            return list(value.items())
        if type(value) is np.ndarray or isinstance(value, np.generic):
            if value.dtype.kind in "OUT":
                return [value.shape, repr(value.tolist())] if value.dtype.kind != "O" else [value.tolist()]
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
        if isinstance(value, AbstractFunctionGraph):
            return [list(value.inputs), list(value.outputs)]
        if isinstance(value, Op | Type):
            return [type(value), *_properties(value)]
        if isinstance(value, type | FunctionType | ModuleType) and _is_in_library(value):
            return [getattr(value, "__module__", ""), getattr(value, "__qualname__", value.__name__)]
        return self._code_parts(value)

    def _code_parts(self, value: Any) -> Any:
        if isinstance(value, type):
            members = {
                name: member for name, member in sorted(vars(value).items()) if _is_member(name, member)
            }
            return [value.__name__, value.__bases__, members]
        if isinstance(value, FunctionType):
            closure = [cell.cell_contents for cell in value.__closure__ or ()]
            return [value.__code__, value.__defaults__, value.__kwdefaults__, closure, self._globals(value)]
        if isinstance(value, CodeType):
            return [
                value.co_code,
                value.co_consts,
                value.co_names,
                value.co_varnames,
                value.co_exceptiontable,
            ]
        # Methods, properties, and Numba's functions.
        for attribute in ("__func__", "fget", "py_func"):
            if function := getattr(value, attribute, None):
                return [function, getattr(value, "__self__", None)]
        if isinstance(value, functools.cached_property):
            return [value.func]
        return self._state(value)

    def _globals(self, function: FunctionType) -> dict[str, Any]:
        """What the function reads from its module, and from the user's other modules."""
        if _is_library(function.__module__):
            return {}
        steps = list(_instructions(function.__code__))
        if any(step.opname == "IMPORT_NAME" and not _is_library(step.argval) for step in steps):
            self.in_doubt = True
        names = [step.argval for step in steps if step.opcode in dis.hasname]
        read = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
        found = {name: function.__globals__[name] for name in read if name in function.__globals__}
        for name, value in found.items():
            if isinstance(value, ModuleType) and not _is_in_library(value):
                found[name] = {each: getattr(value, each) for each in names if hasattr(value, each)}
                # Handed on whole, any part of it may be used.
                self.in_doubt |= not found[name]
        return found

    def _state(self, value: Any) -> Any:
        """What pickle would store."""
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:
            self.in_doubt = True
            return []
        if isinstance(reduced, str):
            # Stored by name, as is a built-in function, or one that is wrapped in a cache.
            return [reduced, getattr(value, "__wrapped__", None)]
        parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
        if len(parts) > 2 and isinstance(parts[2], dict):
            parts[2] = _without_caches(value, parts[2])
        return parts


def _properties(value: Any) -> list[Any]:
    """Of an Op or a Type. A library's own `__props__` are trusted; a user's may leave something out."""
    home = type(value).__module__.partition(".")[0]
    inner = [value.fgraph] if isinstance(value, HasInnerGraph) else []
    if home in ("pytensor", "pymc") and hasattr(value, "__props__"):
        return inner + [getattr(value, name) for name in value.__props__]
    # An Op with an inner graph gathers private caches as it is used.
    skipped = ("_", *_COMPILING) if inner and _is_library(home) else ()
    attributes = _without_caches(value, vars(value))
    return inner + [(name, part) for name, part in attributes.items() if not name.startswith(skipped)]


def _without_caches(owner: Any, attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: attributes[name]
        for name in sorted(attributes, key=str)
        if not isinstance(getattr(type(owner), str(name), None), functools.cached_property)
    }


def _is_member(name: str, member: Any) -> bool:
    """Whether the class's author wrote it, and not Python."""
    written = not name.startswith(("__", "_abc_")) or isinstance(member, FunctionType)
    return written and type(member).__name__ not in ("member_descriptor", "_tuplegetter")


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _is_in_library(value: Any) -> bool:
    """Whether a module, class or function is known by its name alone: not if it is made on the fly."""
    if isinstance(value, ModuleType):
        return _is_library(value.__name__)
    if not _is_library(value.__module__):
        return False
    found: Any = sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return value.__module__ == "builtins" or getattr(found, "__func__", found) is value


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
