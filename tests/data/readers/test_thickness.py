import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.data.writers import YEARS, noticed, save, thickness_at, thickness_frame
from vfmodels.data import left_out, make_thickness, read_thickness
from vfmodels.data.cleaning import OUTLIER, PROFILE, ZERO, find_errors
from vfmodels.errors import DataError, DataWarning


def assert_is_the_eye(data, side=6):
    rows, columns = np.array([label.split(".") for label in data["location"].values], int).T
    assert len(rows) == side * side
    np.testing.assert_array_equal([data["y"], data["x"]], [rows, columns])
    np.testing.assert_array_equal(data["thickness"], thickness_at(np.c_[:4], rows, columns))
    np.testing.assert_allclose(data["time"], YEARS)


def widen(frame, prefix=""):
    wide = frame.pivot(index=["id", "eye", "date"], columns="superpixel", values="GCC")
    return wide.add_prefix(prefix).reset_index()


def with_coordinates(frame):
    parts = frame["superpixel"].str.split(".", expand=True).astype(int)
    return frame.drop(columns="superpixel").assign(row=parts[0], column=parts[1])


@pytest.mark.parametrize("side", ["OD", "OS"])
@pytest.mark.parametrize("form", [pd.DataFrame, with_coordinates, widen, lambda frame: widen(frame, "GCC_")])
def test_left_and_right_eyes_read_alike_in_every_layout(tmp_path, form, side):
    data, notices = noticed(read_thickness, save(form(thickness_frame(side)), tmp_path))
    assert_is_the_eye(data)
    assert set(data["eye"].values) == {f"007_{side}"}
    assert ("left eyes were mirrored" in notices) == (side == "OS")


def test_left_eyes_that_are_mirrored_already():
    assert_is_the_eye(read_thickness(thickness_frame().assign(eye="OS"), left_eyes="mirrored"))


def test_labels_that_a_spreadsheet_turned_into_numbers(tmp_path):
    frame = thickness_frame().astype({"superpixel": float})
    assert_is_the_eye(read_thickness(save(frame, tmp_path, sep=";", decimal=",", float_format="%.4E")))
    widen(frame).rename(columns=lambda name: float(name) if "." in name else name).to_excel(
        tmp_path / "wide.xlsx", index=False
    )
    assert_is_the_eye(read_thickness(tmp_path / "wide.xlsx"))


def test_the_outer_ring_is_left_out_unless_asked_for():
    frame = thickness_frame("OS", range(1, 9))
    with pytest.warns(DataWarning, match="central 6 × 6"):
        assert_is_the_eye(read_thickness(frame, left_eyes="as_tested"))
    assert_is_the_eye(read_thickness(frame, left_eyes="as_tested", outer_ring=True), side=8)


def test_a_grid_numbered_from_one_to_six_is_the_central_one():
    frame = with_coordinates(thickness_frame("OS")).eval("row = row - 1").eval("column = column - 1")
    with pytest.warns(DataWarning, match="1 to 6 were taken as the central"):
        assert_is_the_eye(read_thickness(frame, left_eyes="as_tested"))


def test_coordinates_of_ones_own():
    frame = pd.DataFrame({"id": 1, "years": 0, "x": [0.5, -1], "y": [2, 0], "thickness": [70, 80]})
    data = read_thickness(frame)
    assert data["thickness"].to_pandas().iloc[0].to_dict() == {"-1,0": 80, "0.5,2": 70}
    assert data["x"].values.tolist() == [-1, 0.5]
    with pytest.raises(DataError, match="cannot be mirrored"):
        read_thickness(frame.assign(eye="OS"))


def test_millimetres_are_refused_by_name():
    frame = thickness_frame()
    with pytest.raises(
        DataError, match=r"^the DataFrame, column GCC: the thickness seems to be in mm[^\n]*$"
    ):
        read_thickness(frame.eval("GCC = GCC / 1000"))
    frame.loc[36:71, "GCC"] /= 1000
    with pytest.raises(DataError, match="row 36: this scan seems to be in mm"):
        read_thickness(frame)


def test_duplicate_rows():
    frame = thickness_frame()
    with pytest.warns(DataWarning, match="duplicate rows were read once: 144"):
        assert_is_the_eye(read_thickness(pd.concat([frame, frame[5:6]])))
    with pytest.raises(DataError, match="row 144, column GCC: a duplicate of row 5"):
        read_thickness(pd.concat([frame, frame[5:6].assign(GCC=50)]))


def test_a_superpixel_missing_throughout_is_named():
    frame = thickness_frame()
    lost = frame["superpixel"] == "3.4"
    for given in (frame[~lost], frame.assign(GCC=frame["GCC"].mask(lost))):
        with pytest.warns(DataWarning, match=r"superpixel 3\.4 is missing throughout"):
            assert read_thickness(given)["thickness"].count() == 4 * 35


def test_a_mistyped_date_is_announced():
    frame = thickness_frame()
    frame.loc[40, "date"] = "2015-09-25"
    with pytest.warns(DataWarning, match=r"1 test with no row for some points \(from row 40\)"):
        read_thickness(frame)


def test_superpixels_numbered_in_an_unknown_order_are_refused():
    with pytest.raises(DataError, match=r"not a superpixel's row\.column"):
        read_thickness(thickness_frame().assign(superpixel=np.tile(np.arange(1, 37), 4)))


def test_cleaning_removes_and_lists_on_request_only():
    frame = thickness_frame()
    frame.loc[[0, 37], "GCC"] = 0, 120
    with pytest.warns(DataWarning, match="1 reading of 0 µm"):
        assert read_thickness(frame)["thickness"].notnull().all()
    with pytest.warns(DataWarning, match="cleaning removed 2 readings"):
        data = read_thickness(frame, clean=True)
    assert np.argwhere(data["thickness"].isnull().values).tolist() == [[0, 0], [1, 1]]
    listed = left_out(data)[["eye", "time", "location", "value", "reason"]].to_numpy().tolist()
    assert listed == [["007_OD", 0, "2.2", 0, ZERO], ["007_OD", YEARS[1], "2.3", 120, OUTLIER]]


def errors_by_the_letter(values, time):
    """The paper's rule for one profile, in plain loops."""
    reasons = [ZERO if value == 0 else "" for value in values]
    kept = [visit for visit, value in enumerate(values) if value > 0]
    outliers = set()
    for first, second in zip(kept, kept[1:], strict=False):  # noqa: RUF007
        step, gap = values[second] - values[first], time[second] - time[first]
        if abs(step) > 5 and (gap == 0 or abs(step / gap + 0.5) > 24):
            rest = {
                out: np.abs(np.diff([values[k] for k in kept if k != out])).sum() for out in (second, first)
            }
            outliers.add(min(rest, key=rest.get))
    for visit in kept:
        reasons[visit] = OUTLIER if visit in outliers else PROFILE if len(outliers) > 1 else ""
    return reasons


def test_cleaning_equals_the_rule_in_plain_loops():
    rng = np.random.default_rng(1)
    values = rng.normal(70, 5, (14, 200)).round()
    values[rng.random(values.shape) < 0.1] = np.nan
    values[rng.random(values.shape) < 0.03] = 0
    time, eye = np.r_[0, 0.5, 0.5, 1.1, 1.3, 2, 2.5, 3, 0, 0.4, 0.6, 1, 1.5, 2], np.repeat(["b", "a"], [8, 6])
    found = find_errors(values, time, eye)
    assert set(found.ravel()) == {"", ZERO, OUTLIER, PROFILE}
    for own in ("a", "b"):
        expected = [errors_by_the_letter(profile, time[eye == own]) for profile in values[eye == own].T]
        assert found[eye == own].T.tolist() == expected


def test_make_thickness_places_its_locations():
    whole = make_thickness(np.ones((1, 64)), [0])
    xr.testing.assert_identical(whole.sel(location=["3.5"]), make_thickness([[1]], [0], locations=["3.5"]))
    assert make_thickness([[1]], [0], x=[5], y=[3])["location"].item() == "3.5"
    with pytest.raises(DataError, match="give `x` and `y`"):
        make_thickness([[1]], [0], locations=["fovea"])
