"""Other people's files, against what the files themselves hold at named coordinates."""

import csv

import numpy as np
import pandas as pd
import pytest

from vfmodels.data import read_erg, read_fields, read_labels, read_thickness, split_eyes

#: Numbers of some points of a right eye, with the blind spot counted and without it.
POINTS = {(-9, 21): (1, 1), (-27, 3): (19, 19), (21, 3): (27, 26), (-3, -9): (40, 38), (9, -21): (54, 52)}


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def at(data, x, y):
    return data["sensitivity"].isel(location=((data["x"] == x) & (data["y"] == y)).values).squeeze("location")


@pytest.mark.parametrize(
    ("name", "prefix", "patient", "eyes"),
    [
        ("fields/sunyiu-right", "l", "id", 1),
        ("fields/retest", "l", "id", 15),
        ("fields/rotterdam-rebuilt", "Sens_", "PatID", 83),
        ("fields/uwhvf-sample", "Sens_", "PatID", 8),
        ("fields/vfprogression", "s", "eyeid", 2),
        ("synthetic/lei-stable", "vf.", "id", 162),
        ("synthetic/lei-progressing", "vf.", "id", 162),
    ],
)
def test_wide_fields(shared, name, prefix, patient, eyes):
    path, is_lei = shared / "data" / f"{name}.csv", prefix == "vf."
    rows, data = rows_of(path), read_fields(path, visit_interval=0.5 if is_lei else None)
    assert len(set(data["eye"].values)) == eyes
    sides = [row.get("eye") or row.get("Eye") or row["righteye"] for row in rows]
    names = [
        f"{row[patient]}_{'OD' if side in ('OD', 'R', 'Right', '1') else 'OS'}"
        for row, side in zip(rows, sides, strict=True)
    ]
    assert data["eye"].values.tolist() == names
    for (x, y), numbers in POINTS.items():
        np.testing.assert_array_equal(
            at(data, x, y), [max(float(row[f"{prefix}{numbers[is_lei]}"]), 0) for row in rows]
        )


def test_times(shared):
    sunyiu = read_fields(shared / "data/fields/sunyiu-right.csv")
    assert sunyiu["time"][1] == 392 / 365.25
    left = split_eyes(read_fields(shared / "data/fields/uwhvf-sample.csv"))["647_OS"]
    np.testing.assert_allclose(left["time"], [0, 14.9487 - 14.0096])


def test_womblr(shared):
    path = shared / "data/fields/vfseries.csv"
    rows, data = rows_of(path), read_fields(path)
    assert (data["time"][[0, 1, -1]] * 365.25).round(9).values.tolist() == [0, 126, 938]
    for (x, y), (number, _) in POINTS.items():
        assert at(data, x, y).values.tolist() == [
            float(row["DLS"]) for row in rows if row["Location"] == str(number)
        ]


def test_thickness(shared):
    path = shared / "data/oct/agps-simulated.csv"
    data = read_thickness(path)
    assert data["thickness"].shape == (815, 36)
    assert data["thickness"].sel(location="2.3")[0] == 68.863277785159
    rows = [row for row in rows_of(path) if (row["x"], row["y"]) == ("6", "3")]
    assert data["thickness"].sel(location="3.6").values.tolist() == [float(row["GCC"]) for row in rows]
    assert data["time"].values.tolist() == [float(row["fuyrs"]) for row in rows]
    assert data["eye"].values.tolist() == [row["id_num"] for row in rows]


@pytest.mark.parametrize(("name", "samples", "value"), [("1", 85, -1.539e-07), ("2", 82, -2.517e-07)])
def test_retiscan(shared, name, samples, value):
    data = read_erg(shared / f"data/erg/retiscan-{name}.csv")
    assert data["response"].shape == (samples, 61)
    point = data.sel(location=2).isel(sample=1)
    assert [point[name].item() for name in ("response", "x", "y", "time")] == [value, -1, 4, 1000 / 1020]


def test_retiscan_times_agree_with_the_exports_own_peak_time(shared):
    centre = read_erg(shared / "data/erg/retiscan-2.csv")["response"].sel(location=31)
    assert centre["time"][centre.values.argmax()] == pytest.approx(45.09, abs=0.02)


def test_labels(shared):
    path = shared / "data/clinical/lions-eye-metrics.csv"
    expected = pd.read_csv(path, dtype={"eye": str}, index_col="eye")
    pd.testing.assert_frame_equal(read_labels(path), expected.astype(float), rtol=1e-12)
