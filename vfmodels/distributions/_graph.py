"""The weighted graph under every CAR distribution, and its log-determinant as a differentiable Op."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Constant, Op
from pytensor.link.numba.dispatch import basic as numba_basic
from scipy.sparse import coo_array, csgraph

from vfmodels.distributions._tensors import as_floats, known_length
from vfmodels.numerics.digest import kernel_digest
from vfmodels.numerics.linalg import sparse


@dataclass(frozen=True, eq=False)
class Graph:
    """Pairs of neighbours among `size` nodes. Weights run along the last axis, one for each pair."""

    edges: NDArray
    size: int

    def differences(self, values: Any, axis: int = -1) -> Any:
        """The difference across each edge."""
        return pt.take(values, self.edges[:, 0], axis=axis) - pt.take(values, self.edges[:, 1], axis=axis)

    def laplacian(self, weights: Any) -> Any:
        """D − W as a dense matrix, for random draws."""
        upper = pt.zeros((*tuple(weights.shape)[:-1], self.size, self.size))
        upper = upper[..., self.edges[:, 0], self.edges[:, 1]].set(weights)
        both = upper + upper.mT
        return both.sum(axis=-1)[..., None] * np.eye(self.size) - both

    def log_determinant(self, weights: Any, diagonal: Any) -> Any:
        """log|D − W + diag(diagonal)|, by a sparse factorisation."""
        batch = weights[..., 0] + diagonal[..., 0]
        flat = [
            pt.broadcast_to(values, (*batch.shape, length)).reshape((-1, length))
            for values, length in ((weights, len(self.edges)), (diagonal, self.size))
        ]
        values = _LogDeterminant()(*flat, *sparse.analyse(self.edges, self.size))[0]
        return pt.specify_shape(values.reshape(batch.shape, ndim=batch.ndim), batch.type.shape)

    def parts(self, weights: NDArray) -> int:
        """The most connected parts that the edges of positive weight leave, over a batch of fixed weights."""
        links = (
            coo_array((row[row > 0], tuple(self.edges[row > 0].T)), shape=(self.size,) * 2)
            for row in weights.reshape(-1, len(self.edges))
        )
        return max(csgraph.connected_components(matrix, directed=False)[0] for matrix in links)

    def is_connected(self, weights: Any) -> Any:
        """Whether the edges of positive weight join all the nodes, for symbolic weights.

        Give those edges the weight 1 and tie node 0 down. Doubling a ridge ε then adds log 2 to the
        log-determinant for each part that floats free, and less than ε·n² for all the rest.
        """
        links, tie, ridge = (weights > 0).astype("float64"), np.eye(1, self.size)[0], 0.1 / self.size**2
        once, twice = (self.log_determinant(links, pt.as_tensor(tie + k * ridge)) for k in (1, 2))
        return twice - once < np.log(2) / 2


def weighted_graph(weights: Any, edges: Any, locations: int | None = None) -> tuple[Graph, Any]:
    """The graph and its weight by edge, from a matrix of weights or from weights beside a list of edges."""
    (weights,) = as_floats(weights)
    fixed = weights.data if isinstance(weights, Constant) else None
    if fixed is not None and not (np.isfinite(fixed) & (fixed >= 0)).all():
        raise ValueError("Weights must be finite and not negative.")
    if edges is not None:
        graph = _listed(np.asarray(edges), locations)
        if weights.ndim == 0 or weights.type.shape[-1] not in (None, len(graph.edges)):
            raise ValueError(
                f"`weights` needs a last axis with one value for each of the {len(graph.edges)} edges."
            )
        return graph, weights
    if weights.ndim < 2 or weights.type.shape[-2] not in (None, known_length(weights, "`weights`")):
        raise ValueError("`weights` must be a square matrix, unless `edges` is given.")
    size = known_length(weights, "`weights`")
    if locations not in (None, size):
        raise ValueError(f"`weights` is a matrix of {size} locations, but {locations} were declared.")
    if size < 2:
        raise ValueError("A graph needs two or more locations.")
    if fixed is None:
        first, second = np.triu_indices(size, 1)
        by_edge = (weights[..., first, second] + weights[..., second, first]) / 2
        return Graph(np.column_stack([first, second]), size), by_edge
    if not np.allclose(fixed, fixed.mT) or np.diagonal(fixed, axis1=-2, axis2=-1).any():
        raise ValueError("The matrix of weights must be symmetric, with zeros on its diagonal.")
    pairs = (
        np.argwhere(np.triu(fixed.reshape(-1, size, size).any(axis=0))) if fixed.any() else np.array([[0, 1]])
    )
    return Graph(pairs, size), pt.as_tensor(fixed[..., pairs[:, 0], pairs[:, 1]])


def _listed(edges: NDArray, locations: int | None) -> Graph:
    if edges.ndim != 2 or edges.shape[1] != 2 or edges.dtype.kind not in "iu" or edges.min() < 0:
        raise ValueError("`edges` must be pairs of positions, counted from 0.")
    if (edges[:, 0] == edges[:, 1]).any() or len(np.unique(np.sort(edges), axis=0)) < len(edges):
        raise ValueError("`edges` must list each pair of different locations once.")
    if locations is not None and edges.max() >= locations:
        raise ValueError(f"`edges` names position {edges.max()}, but there are {locations} locations.")
    return Graph(edges.astype(np.int64), locations or int(edges.max()) + 1)


class _LogDeterminant(Op):
    """(weights, diagonals, *pattern) -> the log-determinant of each row, and its gradients in both."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(
            self, [pt.as_tensor(value) for value in inputs], [pt.dvector(), pt.dmatrix(), pt.dmatrix()]
        )

    def perform(self, node: Apply, inputs: list[NDArray], outputs: list[list[Any]]) -> None:
        weights, diagonals, *pattern = (np.array(value, order="C") for value in inputs)
        values = sparse.log_determinants(sparse.Pattern(*pattern), weights, diagonals)
        for output, value in zip(outputs, values, strict=True):
            output[0] = value

    def infer_shape(self, *arguments: Any) -> list[Any]:
        weights, diagonals, *_ = arguments[-1]
        return [weights[:1], weights, diagonals]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[index < 2] * 3 for index in range(len(node.inputs))]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        if all(isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents[1:]):
            gradients = [cotangents[0][:, None] * gradient for gradient in outputs[1:]]
        else:
            gradients = [
                grad_not_implemented(self, index, inputs[index], "No second derivative.") for index in (0, 1)
            ]
        return gradients + [DisconnectedType()() for _ in inputs[2:]]


@numba_basic.register_funcify_default_op_cache_key(_LogDeterminant)
def _numba_log_determinant(op: Op, **_: Any) -> tuple[Any, int]:
    evaluate, pattern_type = sparse.log_determinants, sparse.Pattern

    @numba_basic.numba_njit
    def log_determinant(weights: NDArray, diagonals: NDArray, *pattern: NDArray) -> Any:
        # Copies give the kernel one signature, whatever the layout of its inputs.
        edges, order, starts, rows, slots, targets = pattern
        parts = pattern_type(
            edges.copy(), order.copy(), starts.copy(), rows.copy(), slots.copy(), targets.copy()
        )
        return evaluate(parts, weights.copy(), diagonals.copy())

    # PyTensor's cache ignores a kernel's code, so the version is a hash of it.
    return log_determinant, int(kernel_digest(log_determinant), 16)
