"""How often `read_fields` takes real left eyes the wrong way round, and whether it says so.

python -m benchmarks.left_eyes

Each file's left eyes are read as they are stored (mirrored) and as they are printed (each row reversed),
under the column names of visualFields, whose custom is mirrored. The files are in VFMODELS_REFERENCE_DIR.
"""

import os
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import vfmodels as vf
from vfmodels.geometry import field

#: The prefix of each file's readings. The first three give a reading at the blind spot.
_FILES = {
    "healthy-24-2": "l",
    "retest": "l",
    "uwhvf-sample": "Sens_",
    "uwhvf-series": "Sens_",
    "rotterdam-rebuilt": "Sens_",
}
_OUTCOMES = ["right", "right, warned", "wrong, warned", "wrong, silent"]


def left_eyes(folder: Path) -> pd.DataFrame:
    """The 54 points of every test of a left eye, by file and patient."""
    tests = {}
    for name, prefix in _FILES.items():
        table = pd.read_csv(folder / f"{name}.csv").rename(columns={"PatID": "id", "Eye": "eye"})
        left = table[table["eye"].isin(["OS", "Left"])].set_index("id")
        tests[name] = left[[f"{prefix}{n}" for n in range(1, 55)]].set_axis(range(1, 55), axis=1)
    return pd.concat(tests, names=["file", "id"]).clip(lower=0)


def outcome(tests: pd.DataFrame, *, printed: bool) -> str:
    """What comes of reading some tests as one file."""
    x, y = field.POINTS[tests.columns - 1].T
    stored = tests.to_numpy()[:, np.lexsort((-x, -y))] if printed else tests.to_numpy()
    table = pd.DataFrame(stored, columns=[f"l{n + 1}" for n in range(stored.shape[1])])
    table = table.assign(
        id=[f"P{own}" for own in tests.index.get_level_values("id")],
        eye="OS",
        date=pd.date_range("2000", periods=len(table)),
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        values = vf.read_fields(table)["sensitivity"].values
    is_right = np.array_equal(values, tests[field.LOCATIONS].to_numpy(), equal_nan=True)
    warned = any("left_eyes" in str(warning.message) for warning in caught or ())
    return _OUTCOMES[warned if is_right else 3 - warned]


def main() -> None:
    tests = left_eyes(Path(os.environ.get("VFMODELS_REFERENCE_DIR", "../shared")) / "data/fields")
    has_reading = tests[35].notna()
    sets = {"read": tests[has_reading], "blank": tests[~has_reading], "absent": tests[field.LOCATIONS]}
    counts = {}
    for blind_spot, own in sets.items():
        by_eye = own.groupby(["file", "id"])
        for unit, groups in {
            "file": own.groupby("file"),
            "eye": by_eye,
            "first test": by_eye.head(1).groupby(["file", "id"]),
        }.items():
            for way in ("stored", "printed"):
                counts[blind_spot, unit, way] = Counter(
                    outcome(group, printed=way == "printed") for _, group in groups
                )
    print(pd.DataFrame(counts).T.reindex(columns=_OUTCOMES).fillna(0).astype(int).to_string())


if __name__ == "__main__":
    main()
