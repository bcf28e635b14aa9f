"""Puts labelled input (a Series, DataFrame, DataArray or dict) in a wanted order, or refuses it.

Input without labels is returned as it came, to be taken by position. `what` names the input in messages.
"""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from vfmodels.errors import DataError, DataWarning

LABELLED = (Mapping, pd.Series, pd.DataFrame, xr.DataArray)

_BY_POSITION = "To have it taken by position, pass a plain array."


def in_order(values: Any, labels: Any, what: str, axis: int = 0) -> Any:
    """`values` with one axis in the order of `labels`, which may be None. A dict's keys label that axis."""
    if isinstance(values, Mapping):
        own, values = labels_on(values), from_dict(values)
        values = values.T if axis else values
        if labels is not None and _positions(own, pd.Index(labels)) is None:
            raise _mismatch(own, pd.Index(labels), what)
    return _take(values, _order(labels_on(values, axis), labels, what), axis)


def square_in_order(matrix: Any, labels: Any, what: str) -> Any:
    """A matrix with its rows and its columns in that order. A side without labels follows the other."""
    matrix = from_dict(matrix) if isinstance(matrix, Mapping) else matrix
    rows, columns = labels_on(matrix, -2), labels_on(matrix, -1)
    # As in a file with a header and no column of names.
    if _is_default(rows) and columns is not None and not columns.isin(rows).all():
        rows = None
    by_row, by_column = _order(rows, labels, what), _order(columns, labels, what)
    matrix = _take(matrix, by_column if by_row is None else by_row, -2)
    return _take(matrix, by_row if by_column is None else by_column, -1)


def in_one_order(**inputs: Any) -> list[Any]:
    """Inputs along one axis that has no labels of its own, such as x and y, in the order of the first."""
    order = first_labels(*map(labels_on, inputs.values()))
    return [in_order(values, order, f"`{name}`") for name, values in inputs.items()]


def by_time(time: Any, **inputs: Any) -> list[Any]:
    """The times, and inputs with a row for each, in one order. Rows may be labelled by the times."""
    for name, values in inputs.items():
        own = labels_on(values)
        # Whole numbers without a name are more likely the row numbers of a sorted table.
        is_time = own is not None and np.ndim(time) == 1 and (own.name is not None or own.dtype.kind == "f")
        if is_time and same_labels(own, np.asarray(time)):
            inputs[name] = np.asarray(in_order(values, np.asarray(time), f"`{name}`"))
    return in_one_order(time=time, **inputs)


def by_location(values: Any, locations: Any = None) -> Any:
    """A table of readings with a column for each location, in their order.

    Columns that only count from 1, such as L1 to L52 of the 24-2, are taken in the order of that count. Those
    that name none of the locations are taken in their own order, with a warning.
    """
    if isinstance(values, xr.DataArray) and "location" in values.dims:
        values = values.transpose(..., "location")
    try:
        return in_order(values, locations, "`values`", -1)
    except DataError:
        own, wanted = labels_on(values, -1), set(map(str, np.asarray(locations)))
        counted = _positions(own, pd.RangeIndex(1, len(own) + 1))
        foreign = all(map(wanted.isdisjoint, _spellings(own)))
        if isinstance(values, Mapping) or len(own) != len(wanted) or (counted is None and not foreign):
            raise
    if counted is None:
        message = (
            f"The columns of `values` ({_some(own)}) name none of the locations, so are taken to be "
            f"{_some(np.asarray(locations))} in that order. If they are, pass a plain array."
        )
        warnings.warn(message, DataWarning, stacklevel=3)
    return _take(values, counted, -1)


def labels_on(values: Any, axis: int = 0) -> Any:
    """The Index along an axis, or None if there is none."""
    if isinstance(values, Mapping):
        return pd.Index(list(values))
    if (
        not isinstance(values, pd.Series | pd.DataFrame | xr.DataArray)
        or not -values.ndim <= axis < values.ndim
    ):
        return None
    return values.indexes.get(values.dims[axis]) if isinstance(values, xr.DataArray) else values.axes[axis]


def first_labels(*candidates: Any) -> Any:
    """The order for inputs that only have to agree with each other: the first Index that names anything."""
    indexes = [index for index in candidates if index is not None and not _is_default(index)]
    return min(indexes, key=_may_be_row_numbers, default=None)


def same_labels(own: Any, labels: Any) -> bool:
    """Whether an Index holds just these labels, in any order."""
    if own is None or labels is None or _is_default(own):
        return False
    return _positions(own, pd.Index(labels)) is not None


def _order(own: Any, labels: Any, what: str) -> NDArray | None:
    """Where each wanted label is among the input's own, or None if the input has no labels."""
    if own is None or labels is None:
        return None
    # Two columns of one table belong together row by row, whatever their index holds.
    table = labels.index if isinstance(labels, pd.Series) else None
    wanted = pd.Index(np.asarray(labels) if isinstance(labels, xr.DataArray) else labels)
    if own.equals(wanted) or (table is not None and own.identical(table)):
        return np.arange(len(own))
    positions = _positions(own, wanted)
    if positions is None and table is not None:
        positions = _positions(own, table)
    if positions is None:
        numbered = any(str(label).isdigit() for label in wanted)
        if own.equals(pd.RangeIndex(len(own))) or (_may_be_row_numbers(own) and not numbered):
            return None
        raise _mismatch(own, wanted, what)
    unsure = _is_default(own) or (_is_default(labels) and own.name is None)
    if unsure and (np.diff(positions) < 0).any():
        raise DataError(
            f"{what} has an index of the numbers 0, 1, ..., which could be labels or positions, and the two "
            f"orders differ. To have it matched by label, give the index a name. {_BY_POSITION}"
        )
    return positions


def _positions(own: pd.Index, wanted: pd.Index) -> NDArray | None:
    if len(own) != len(wanted):
        return None
    text, numbers = _spellings(own)
    for ours, theirs in ((own, wanted), (text, map(str, wanted)), (numbers, map(str, wanted))):
        place = {label: position for position, label in enumerate(ours)}
        positions = [place.get(label, -1) for label in theirs]
        if sorted(positions) == list(range(len(own))):
            return np.array(positions, dtype=int)
    return None


def _spellings(labels: pd.Index) -> tuple[list[str], list[str]]:
    """Labels also match as text, which a file's header is, and as numbers behind one prefix (L1, L2)."""
    text = [str(label) for label in labels]
    prefix = re.split(r"\d", text[0])[0] if text else ""
    return text, [re.sub(rf"^{re.escape(prefix)}0*(?=\d)", "", label) for label in text]


def _some(labels: Any) -> str:
    return ", ".join(map(str, labels[:5])) + ", ..." * (len(labels) > 5)


def _mismatch(own: pd.Index, wanted: pd.Index, what: str) -> DataError:
    ours, theirs = own.to_flat_index().map(str), wanted.to_flat_index().map(str)
    faults = {
        "lacks": theirs.difference(ours, sort=False),
        "has the unknown": ours.difference(theirs, sort=False),
        "repeats": ours[ours.duplicated()].unique(),
    }
    causes = [f"{fault} {_some(found)}" for fault, found in faults.items() if len(found)]
    cause = "it " + "; it ".join(causes) if causes else "the labels to match are not distinct"
    return DataError(f"{what} cannot be matched by label: {cause}. {_BY_POSITION}")


def _is_default(index: Any) -> bool:
    return isinstance(index, pd.RangeIndex) and index.name is None and (index.start, index.step) == (0, 1)


def _may_be_row_numbers(index: pd.Index) -> bool:
    """Such as a filter leaves of a default index."""
    return index.name is None and index.dtype.kind == "i" and index.is_monotonic_increasing


def from_dict(values: Mapping) -> pd.Series | pd.DataFrame:
    """A row for each key."""
    rows = list(values.values())
    nested = any(isinstance(row, Mapping) or np.ndim(row) for row in rows)
    return (pd.DataFrame if nested else pd.Series)(rows, index=labels_on(values))


def _take(values: Any, positions: NDArray | None, axis: int) -> Any:
    if positions is None:
        return values
    if isinstance(values, xr.DataArray):
        return values.isel({values.dims[axis]: positions})
    return values.take(positions, axis=axis % values.ndim)
