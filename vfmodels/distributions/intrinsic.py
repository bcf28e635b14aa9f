"""The weighted intrinsic CAR."""

from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import ZeroSumTransform, _default_transform
from pytensor.graph import Constant

from vfmodels.distributions._arguments import by_label
from vfmodels.distributions._base import CheckedDistribution, CheckedRV, declared_length
from vfmodels.distributions._graph import Graph, weighted_graph
from vfmodels.distributions._tensors import (
    LOG_2PI,
    as_floats,
    standard_normal,
)

_SUM_TOLERANCE = 1e-8


class IntrinsicRV(CheckedRV):
    name = "intrinsic_car"
    extended_signature = "[rng],[size],(e),()->[rng],(n)"
    _print_name = ("IntrinsicCAR", "\\operatorname{IntrinsicCAR}")

    @staticmethod
    def conditions(weights: Any, variance: Any, *, graph: Graph) -> dict[str, Any]:
        fixed = isinstance(weights, Constant)
        connected = np.equal(graph.parts(weights.data), 1) if fixed else graph.is_connected(weights)
        return {"weights >= 0": weights >= 0, "a connected graph": connected, "variance > 0": variance > 0}

    @staticmethod
    def draw(weights: Any, variance: Any, *, graph: Graph, rng: Any, batch: Any) -> Any:
        next_rng, noise = standard_normal(rng, (*batch, graph.size))
        # The constant mode is given a precision, and then taken out again.
        lower = pt.linalg.cholesky(graph.laplacian(weights) + 1 / graph.size)
        free = pt.linalg.solve_triangular(lower.mT, noise, lower=False, b_ndim=1)
        return next_rng, pt.sqrt(variance)[..., None] * (free - free.mean(axis=-1, keepdims=True))

    @staticmethod
    def log_density(value: Any, weights: Any, variance: Any, *, graph: Graph) -> Any:
        # By the matrix-tree theorem, |D − W|₊ is n times the determinant with 1 added to one diagonal entry.
        tie = pt.as_tensor(np.eye(1, graph.size)[0])
        log_determinant = np.log(graph.size) + graph.log_determinant(weights, tie)
        rough = (weights * graph.differences(value) ** 2).sum(axis=-1)
        density = 0.5 * (log_determinant - (graph.size - 1) * (LOG_2PI + pt.log(variance)) - rough / variance)
        centred = pt.abs(value.sum(axis=-1)) <= _SUM_TOLERANCE * (1 + pt.abs(value).sum(axis=-1))
        return pt.switch(centred, density, -np.inf)

    @staticmethod
    def start(*_: Any, graph: Graph) -> Any:
        return 0.0


class IntrinsicCAR(CheckedDistribution):
    """The intrinsic CAR of Besag, York and Mollié (1991), with weights, on the vectors that sum to zero.

        p(x) = (2π·variance)^(−(n − 1)/2) · |D − W|₊^(1/2) · exp(−Σ w_ij (x_i − x_j)² / (2·variance))

    The sum runs over edges, and |·|₊ is the product of the n − 1 positive eigenvalues. The density is
    normalised on that subspace, and the covariance is variance·(D − W)⁺. The graph must be connected.

    Args:
        weights, edges: As for `LerouxCAR`.
        variance: The scale, by batch.
    """

    rv_type = IntrinsicRV
    rv_op = IntrinsicRV.rv_op
    axes: ClassVar = {"weights": "nn", "edges": "ed", "variance": ""}

    @classmethod
    @by_label
    def dist(cls, weights: Any, variance: Any = 1.0, *, edges: Any = None, **kwargs: Any) -> Any:
        graph, weights = weighted_graph(weights, edges, declared_length(kwargs, -1))
        known = weights.data if isinstance(weights, Constant) else np.ones(len(graph.edges))
        if (parts := graph.parts(known)) > 1:
            raise ValueError(
                f"An intrinsic CAR needs a connected graph, but this one has {parts} parts. "
                "A location without a neighbour is a part of its own, which `LerouxCAR` allows."
            )
        return super().dist(weights, *as_floats(variance), graph=graph, **kwargs)


@_default_transform.register(IntrinsicRV)
def _zero_sum(op: IntrinsicRV, rv: Any) -> ZeroSumTransform:
    return ZeroSumTransform((-1,))
