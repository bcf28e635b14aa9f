"""What a run has to do: one entry for each eye and model, with a hash of all that its result depends on."""

import hashlib
import json
import secrets
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from vfmodels.cohort.folder import Entry
from vfmodels.cohort.task import Task, recording_notices
from vfmodels.cohort.variants import Variant
from vfmodels.data.contract import kind_of, readings_of
from vfmodels.errors import DataError
from vfmodels.inference.declaration import declaration_of
from vfmodels.inference.fingerprint import fingerprint, model_fingerprint
from vfmodels.inference.provenance import check_built_on

# Six bytes stay within the 15 digits that a spreadsheet keeps.
_SEED_BYTES = 6
_EYES_TRIED = 20


def eye_seed(random_seed: int, eye: str) -> int:
    """The seed of every fit to this eye."""
    return int.from_bytes(_hash([random_seed, eye]).digest()[:_SEED_BYTES])


class Plan:
    """The fits of one run, eye by eye. An eye's Dataset is cut out only when it is needed."""

    def __init__(
        self, cohort: xr.Dataset, variants: Sequence[Variant], random_seed: int, settings: Mapping[str, Any]
    ) -> None:
        if (kind := kind_of(cohort)) != "fields":
            raise DataError(f"Only visual fields are fitted eye by eye. Models of {kind} data go to `fit`.")
        if "eye" not in cohort.coords or cohort["eye"].dims != ("visit",) or not cohort.sizes["visit"]:
            raise DataError("The cohort needs visits, each with its `eye`: see `make_fields`.")
        ids = pd.Series(cohort["eye"].values).astype(str)
        self._visits = {str(eye): rows.index.to_numpy() for eye, rows in ids.groupby(ids, sort=False)}
        # What the reader noted about the whole file would otherwise travel with every eye.
        self._cohort = cohort.drop_attrs(deep=False)
        self._variants = {variant.label: variant for variant in variants}
        self._random_seed, self._settings = random_seed, dict(settings)

    def check_options(self) -> None:
        """Build each of our own models once, so that a wrong option raises now and not for every eye."""
        for variant in self._variants.values():
            for eye in [] if variant.is_custom else list(self._visits)[:_EYES_TRIED]:
                try:
                    with recording_notices():
                        variant.build(self._eye(eye))
                    break
                except DataError:
                    continue

    def entries(self) -> Iterator[Entry]:
        for eye in self._visits:
            data, seed = self._eye(eye), eye_seed(self._random_seed, eye)
            readings = _readings_hash(data)
            for variant in self._variants.values():
                model = _built_hash(variant, data) if variant.is_custom else variant.description
                yield Entry(
                    eye, variant.label, _hash([readings, model, seed, self._settings]).hexdigest()[:32]
                )

    def tasks(self, to_do: Mapping[Entry, bool]) -> Iterator[tuple[Entry, Task]]:
        """The task of each entry, given whether it is to keep its fit."""
        for entry, keeps_fit in to_do.items():
            settings = self._settings | {"random_seed": eye_seed(self._random_seed, entry.eye)}
            yield entry, Task(self._eye(entry.eye), self._variants[entry.model].build, settings, keeps_fit)

    def _eye(self, eye: str) -> xr.Dataset:
        return self._cohort.isel(visit=self._visits[eye])


def _readings_hash(eye: xr.Dataset) -> str:
    values = readings_of(eye).values.astype(float)
    # Adding 0.0 turns -0.0 into 0.0, and JSON has one spelling of NaN.
    parts = [values + 0.0, eye["time"].values, eye["location"].values]
    return _hash([np.asarray(part).tolist() for part in parts]).hexdigest()


def _built_hash(variant: Variant, eye: xr.Dataset) -> str:
    """Only the model that a user's function builds shows whether the function has changed."""
    with recording_notices():
        try:
            # A copy, so that a function which changes its argument changes neither the task nor the check.
            model = variant.build(eye.copy(deep=True))
        except Exception as error:
            # The worker meets the same error, and makes a row of it.
            return repr(error)
        if not isinstance(model, pm.Model):
            return type(model).__name__
        check_built_on(eye, variant.label, variant.build, model)
        declaration = declaration_of(model)
        if declaration and declaration.is_all_of(model):
            # Not by its graph, which a later release may arrange in another way.
            problem, start = declaration.problem, declaration.users_initial_values(model)
            options, priors = dict(problem.options), vars(problem.priors)
            digest = fingerprint([declaration.spec.name, problem.data, options, priors, start])
        else:
            digest = model_fingerprint(model)
    # What cannot be told from an earlier model is fitted again.
    return digest or secrets.token_hex()


def _hash(value: Any) -> Any:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode())
