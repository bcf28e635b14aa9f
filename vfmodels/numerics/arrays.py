"""Records for kernels, and loops over small arrays, whose NumPy forms allocate or are slow to compile."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vfmodels.numerics.jit import lean_kernel

#: Named numbers that a kernel can change, as it cannot the fields of a NamedTuple.
type Scalars = Any


def scalars(**values: float) -> Scalars:
    """A mutable record of these numbers, each of the type that it is given in."""
    return np.rec.fromrecords([tuple(values.values())], names=list(values))[0]


def room_for_draws[Record: tuple](state: Record, draws: int) -> Record:
    """A record like the state, each of whose arrays has a first axis for the draws."""
    return type(state)(*(np.empty((draws, *part.shape), part.dtype) for part in state))


@lean_kernel
def copy_into(target: NDArray, source: NDArray) -> None:
    for index in range(source.size):
        target.flat[index] = source.flat[index]


@lean_kernel
def dot(first: NDArray, second: NDArray) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@lean_kernel
def mean(values: NDArray) -> float:
    total = 0.0
    for value in values:
        total += value
    return total / len(values)


@lean_kernel
def trace(matrix: NDArray) -> float:
    total = 0.0
    for row in range(len(matrix)):
        total += matrix[row, row]
    return total
