"""Ties a model to what its factory was given, and tells whether it has been changed since."""

import importlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

import pymc as pm

from vfmodels.data.contract import readings_of
from vfmodels.inference.fingerprint import fingerprint
from vfmodels.inference.spec import ModelSpec, Problem


@dataclass(frozen=True)
class Declaration:
    """What a factory built.

    Attributes:
        free: The names of the free variables.
        definitions: For every variable, a hash of its role, and of its graph as far back as the free ones.
        transforms: Of each free variable, the object itself, which copies of the model share, and its hash.
        initial_values: Of each free variable, a hash.
        dims, coords: The labels.
    """

    package: str
    problem: Problem
    free: tuple[str, ...]
    definitions: dict[str, str]
    transforms: dict[str, tuple[Any, str]]
    initial_values: dict[str, str]
    dims: dict[str, Any]
    coords: dict[str, Any]

    @property
    def spec(self) -> ModelSpec:
        return importlib.import_module(self.package).SPEC

    def is_likelihood_of(self, model: pm.Model) -> bool:
        """Whether the model has just the factory's readings and likelihood, whatever its priors."""
        names = [name for name in self.definitions if name not in self.free or name in self.spec.auxiliary]
        return len(model.observed_RVs) == 1 and self._has(model, names)

    def is_part_of(self, model: pm.Model) -> bool:
        """Whether all that the factory built, data and labels included, is still there as it was."""
        return (
            all(model.coords.get(dim) == labels for dim, labels in self.coords.items())
            and _dims(model, self.definitions) == self.dims
            and self._has(model, self.definitions)
        )

    def is_all_of(self, model: pm.Model) -> bool:
        """Whether, besides, nothing was added and no transform was changed, which can cut a prior short."""
        return (
            len(model.named_vars) == sum(map(len, _groups(model))) == len(self.definitions)
            and self.is_part_of(model)
            and all(
                transform is self.transforms[name][0] and digest == self.transforms[name][1]
                for name, (transform, digest) in _transforms(model).items()
            )
        )

    def users_initial_values(self, model: pm.Model) -> dict[str, Any]:
        """Those that the factory did not set, by name."""
        values = {name: model.rvs_to_initial_values.get(model[name]) for name in self.free}
        return {
            name: value
            for name, value in sorted(values.items())
            if value is not None and fingerprint(value) != self.initial_values[name]
        }

    def _has(self, model: pm.Model, names: Collection[str]) -> bool:
        # Inside a named model every name has a prefix, which the spec's functions do not know.
        needed = {*self.definitions, readings_of(self.problem.data).name}
        return needed <= set(model.named_vars) and all(
            _definition(model, name, self.free) == self.definitions[name] for name in names
        )


def declare(model: pm.Model, problem: Problem, module: str) -> pm.Model:
    """Mark a model as just built by the factory in `module`, whose package holds the model's `SPEC`."""
    free = tuple(variable.name for variable in model.free_RVs)
    model._vfmodels = Declaration(
        package=module.rpartition(".")[0],
        problem=replace(problem, data=problem.data.copy(deep=True)),
        free=free,
        definitions={name: _definition(model, name, free) for name in model.named_vars},
        transforms=_transforms(model),
        initial_values={rv.name: fingerprint(model.rvs_to_initial_values.get(rv)) for rv in model.free_RVs},
        dims=_dims(model, model.named_vars),
        coords=dict(model.coords),
    )
    # PyMC's copies of a model lose its attributes, but keep the tags of its variables.
    for variable in model.basic_RVs + model.value_vars:
        variable.tag.vfmodels = model._vfmodels
    return model


def declaration_of(model: pm.Model) -> Declaration | None:
    """The declaration of a model that a factory built, or of a copy that still holds all of it."""
    origin = origin_of(model)
    return origin if origin and ("_vfmodels" in vars(model) or origin.is_part_of(model)) else None


def describing(model: pm.Model) -> Declaration | None:
    """The declaration, if its spec's likelihood and predictions still describe the model."""
    origin = origin_of(model)
    return origin if origin and len(model.observed_RVs) == 1 and origin.is_part_of(model) else None


def origin_of(model: pm.Model) -> Declaration | None:
    """The declaration of the model that this one was made from, as by `pm.do`, whatever has changed."""
    tagged = (getattr(variable.tag, "vfmodels", None) for variable in model.basic_RVs + model.value_vars)
    return vars(model).get("_vfmodels") or next(filter(None, tagged), None)


def stand_in(model: pm.Model, **replaced: Any) -> pm.Model:
    """The same variables in another model, with some of its attributes replaced."""
    other = object.__new__(type(model))
    vars(other).update(vars(model) | replaced)
    return other


def _groups(model: pm.Model) -> tuple[list[Any], ...]:
    return model.free_RVs, model.observed_RVs, model.potentials, model.deterministics, model.data_vars


def _definition(model: pm.Model, name: str, free: Iterable[str]) -> str:
    variable = model.named_vars[name]
    roles = [sum(member is variable for member in group) for group in _groups(model)]
    parts = [variable.name, roles, variable]
    if variable in model.observed_RVs:
        parts += [model.rvs_to_values[variable], model.rvs_to_transforms.get(variable)]
    return fingerprint(parts, by_name={model.named_vars[other]: other for other in free if other != name})


def _transforms(model: pm.Model) -> dict[str, tuple[Any, str]]:
    # PyMC rewrites in place any graph that a transform holds, as it takes gradients.
    transforms = {rv.name: model.rvs_to_transforms.get(rv) for rv in model.free_RVs}
    return {name: (transform, fingerprint(transform, graphs=False)) for name, transform in transforms.items()}


def _dims(model: pm.Model, names: Iterable[str]) -> dict[str, Any]:
    return {name: tuple(model.named_vars_to_dims.get(name) or ()) for name in names}
