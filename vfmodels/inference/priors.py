"""The frozen records that hold each model's priors."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from vfmodels.geometry.labels import first_labels, in_order, labels_on, same_labels


def resolve_priors[Priors](record: type[Priors], given: Priors | Mapping[str, Any] | None) -> Priors:
    """A priors record, from one, from a mapping of changes, or from None for the defaults."""
    if isinstance(given, record):
        return given
    if given is not None and not isinstance(given, Mapping):
        raise TypeError(f"`priors` must be a {record.__name__} or a dict, not a {type(given).__name__}.")
    changes = given or {}
    known = [entry.name for entry in dataclasses.fields(record)]  # type: ignore[arg-type]
    if unknown := [name for name in changes if name not in known]:
        raise ValueError(f"{record.__name__} has no prior {unknown[0]!r}: choose from {', '.join(known)}.")
    return record(**{name: _frozen(value) for name, value in changes.items()})


def check_priors(
    priors: Any,
    *,
    signed: tuple[str, ...] = (),
    any_length: tuple[str, ...] = (),
    labels: Sequence[Sequence[str]] = (),
) -> None:
    """Refuse numbers that are not finite, or not positive unless named in `signed`, or of the wrong count.

    Labelled numbers are put in the order of whichever of `labels` they have, or refused.
    """
    for entry in dataclasses.fields(priors):
        value = getattr(priors, entry.name)
        if value is None:
            continue
        label = f"{type(priors).__name__}.{entry.name}"
        if (own := first_labels(labels_on(value))) is not None:
            order = next((list(order) for order in labels if same_labels(own, list(order))), None)
            if order is None:
                raise ValueError(f"{label} cannot be matched by its labels {list(own)}: pass a plain tuple.")
            value = tuple(np.asarray(in_order(value, order, label)).tolist())
            object.__setattr__(priors, entry.name, value)
        numbers = np.asarray(value)
        if numbers.dtype.kind not in "iuf" or not np.isfinite(numbers).all():
            raise ValueError(f"{label} must be finite numbers, not {value!r}.")
        if entry.name not in signed and (numbers <= 0).any():
            raise ValueError(f"{label} must be positive, not {value!r}.")
        if entry.name not in any_length and numbers.shape != np.shape(entry.default):  # type: ignore[arg-type]
            raise ValueError(f"{label} must have the form of its default, {entry.default!r}, not {value!r}.")


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple | np.ndarray) else value
