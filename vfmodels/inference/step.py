"""A model's compound steps as a step method for `pm.sample`."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
from numpy.typing import NDArray
from pymc.step_methods.compound import BlockedStep

from vfmodels.inference.declaration import unchanged_declaration
from vfmodels.inference.spec import Chain, HamiltonianChain

type _Point = dict[str, NDArray]


class CompoundStep(BlockedStep):
    """Updates all the variables of an unchanged vfmodels model with that model's own updates.

    Example:
        `with model: pm.sample(step=vf.CompoundStep())`
    """

    name = "vfmodels_compound"
    # PyMC's progress bar fails on a step that reports no statistic.
    stats_dtypes_shapes: dict[str, Any] = {"diverging": (bool, [])}  # noqa: RUF012

    def __init__(self, *, model: pm.Model | None = None) -> None:
        self._model = model = pm.modelcontext(model)
        self._declaration = unchanged_declaration(model)
        self.vars = model.value_vars
        free, transforms = model.free_RVs, model.rvs_to_transforms
        forward = [transforms[v].forward(v, *v.owner.inputs) if transforms[v] else v for v in free]
        self._to_point = _light_function(free, forward)
        self._from_point = _light_function(self.vars, model.replace_rvs_by_values(free))
        self.setup_chain(np.random.default_rng(), 0, 0)
        if isinstance(self._new_chain(), HamiltonianChain):
            # PyMC keeps both forms on each instance.
            self.stats_dtypes_shapes = self.stats_dtypes_shapes | {"energy": (float, [])}
            self.stats_dtypes = [{"diverging": bool, "energy": float}]

    def _new_chain(self) -> Chain:
        return self._declaration.spec.start_chain(self._declaration.problem, self.rng)

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        # The model may have been changed between making this step and sampling with it.
        unchanged_declaration(self._model)
        self.tune = tune > 0
        self._chain: Chain | None = None
        self._last: _Point = {}

    def step(self, point: _Point) -> tuple[_Point, list[dict[str, Any]]]:
        if self._chain is None:
            self._chain = self._new_chain()
        names = [variable.name for variable in self._model.free_RVs]
        keys = [variable.name for variable in self.vars]
        if not all(key in self._last and np.array_equal(point[key], self._last[key]) for key in keys):
            values = self._from_point(*(point[key] for key in keys))
            self._chain.move_to(dict(zip(names, values, strict=True)))
        drawn = self._chain.advance(1, self.tune)
        self._last = dict(zip(keys, self._to_point(*(drawn[name][0] for name in names)), strict=True))
        reported = self._chain.sample_stats if isinstance(self._chain, HamiltonianChain) else {}
        statistics = {"diverging": False} | {name: values[0] for name, values in reported.items()}
        return point | {key: value.copy() for key, value in self._last.items()}, [statistics]


def _light_function(inputs: list[Any], outputs: list[Any]) -> Any:
    mode = pytensor.compile.Mode(linker="py", optimizer="fast_compile")
    return pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore", allow_input_downcast=True)
