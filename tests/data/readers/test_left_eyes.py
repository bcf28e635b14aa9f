import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks import left_eyes as benchmark
from tests.data import writers
from tests.data.writers import DATES, EXPECTED, POINTS, SEEN, THIRTY, noticed
from vfmodels.data import make_fields, make_thickness, read_fields, read_thickness, write_tidy
from vfmodels.errors import DataWarning
from vfmodels.geometry.lattice import Lattice


def typed(points=POINTS, *, printed, patient="007", side="OS"):
    """Under the names of visualFields, whose custom is mirrored."""
    order = [(right_x, y) for _, y, right_x in writers.as_tested("OS", points)] if printed else points
    return writers.wide("L", order, id=patient, eye=side, date=DATES)


def flat(frame):
    return frame.assign(**dict.fromkeys(frame.filter(regex=r"^L\d"), 28))


@pytest.mark.parametrize(
    ("points", "basis"), [(POINTS, "blind spots"), (THIRTY, "blind spots"), (SEEN, "shape")]
)
def test_the_readings_overturn_the_custom_of_a_layout(points, basis):
    data, notices = noticed(read_fields, typed(points, printed=True))
    np.testing.assert_array_equal(data["sensitivity"], EXPECTED)
    assert "read with left_eyes='as_tested'" in notices
    assert basis in notices
    data, notices = noticed(read_fields, typed(points, printed=False))
    np.testing.assert_array_equal(data["sensitivity"], EXPECTED)
    assert "left_eyes" not in notices


def test_a_blank_blind_spot_shows_the_way():
    frame = flat(typed(printed=True)).assign(L20=np.nan, L29=np.nan)
    with pytest.warns(DataWarning, match="as_tested.*blind spots"):
        assert (read_fields(frame)["sensitivity"] == 28).all()


def test_a_devices_30_2_that_was_mirrored_already():
    data, notices = noticed(read_fields, writers.hvf_frame("OD", THIRTY).assign(laterality="Left"))
    np.testing.assert_array_equal(data["sensitivity"], EXPECTED)
    assert "read with left_eyes='mirrored'" in notices


def test_an_assumption_is_announced_with_its_option():
    frame = flat(typed(printed=False))
    with pytest.warns(DataWarning, match="'mirrored'.*was assumed.*give.*--left-eyes as_tested"):
        read_fields(frame)
    read_fields(frame, left_eyes="mirrored")


def test_the_whole_file_decides_for_an_eye_that_shows_nothing():
    unclear = flat(typed(printed=True, patient="8")).assign(L1=27)
    data, _ = noticed(read_fields, pd.concat([typed(printed=True), unclear]))
    assert data["sensitivity"].sel(location=[1, 4])[-1].values.tolist() == [28, 27]


@pytest.mark.parametrize(("points", "doubt"), [(POINTS, "blind spot of 007_OS"), (SEEN, "field of 007_OS")])
@pytest.mark.parametrize(("printed", "told"), [(True, "mirrored"), (False, "as_tested")])
def test_an_option_that_the_readings_contradict_is_followed_aloud(points, doubt, printed, told):
    with pytest.warns(DataWarning, match=f"{doubt} seems"):
        data = read_fields(typed(points, printed=printed), left_eyes=told)
    assert not np.array_equal(data["sensitivity"], EXPECTED)


def test_coordinates_that_contradict_the_option_win_aloud():
    with pytest.warns(DataWarning, match="mirrored, despite left_eyes='mirrored'"):
        data = read_fields(writers.long_frame("OS"), left_eyes="mirrored")
    np.testing.assert_array_equal(data["sensitivity"], EXPECTED)


@pytest.mark.parametrize("side", ["OD", "OS"])
def test_an_eye_or_a_test_that_is_unlike_the_rest_is_named(side):
    rest = [typed(printed=False, patient=patient) for patient in "AB"]
    with pytest.warns(DataWarning, match=f"the blind spot of 007_{side} seems"):
        read_fields(pd.concat([*rest, typed(printed=True, side=side)]))
    with pytest.warns(DataWarning, match=f"in some tests of 007_{side}, the blind spot"):
        read_fields(pd.concat([typed(printed=False, side=side)[:3], typed(printed=True, side=side)[3:]]))


@pytest.mark.parametrize("points", [POINTS, SEEN])
def test_a_left_eye_without_its_side_is_not_read_in_silence(points):
    frame = typed(points, printed=True).drop(columns="eye")
    assert "Check that the file gives the eye's side" in noticed(read_fields, frame)[1]
    assert "no column gives the side" in noticed(read_fields, frame, left_eyes="as_tested")[1]


def test_a_doubt_shows_no_birth_date():
    frame = typed(printed=True, patient="1947.0328.A1B2.C3D4")
    _, notices = noticed(read_fields, frame, left_eyes="mirrored")
    assert "blind spot of unnamed-1_OS" in notices
    assert "1947" not in notices


def test_on_a_lattice_the_assumption_is_announced():
    frame, lattice = (
        pd.DataFrame({"eye": "OS", "years": [0], "a": 30, "b": 20}),
        Lattice(["a", "b"], [("a", "b")]),
    )
    with pytest.warns(DataWarning, match="taken as mirrored already"):
        read_fields(frame, lattice=lattice)
    read_fields(frame, lattice=lattice, left_eyes="mirrored")


@pytest.mark.parametrize("eye", ["OS", "007_OS"])
def test_what_we_write_is_never_flipped_whatever_its_shape(tmp_path, eye):
    fields = make_fields(typed(SEEN, printed=True).filter(regex=r"^L\d").clip(lower=0), range(4), eye=eye)
    scans = make_thickness(np.tile(np.arange(90.0, 60, -5), (2, 6)), [0, 1], eye=eye)
    for data, reader in ((fields, read_fields), (scans, read_thickness)):
        write_tidy(data, tmp_path / "tidy.csv")
        xr.testing.assert_identical(reader(tmp_path / "tidy.csv"), data)
        xr.testing.assert_identical(noticed(reader, tmp_path / "tidy.csv", left_eyes="as_tested")[0], data)


def test_real_left_eyes_read_rightly_as_stored_and_as_printed(shared):
    for _, tests in benchmark.left_eyes(shared / "data/fields").groupby("file"):
        for points in (tests, tests.drop(columns=[26, 35])):
            assert benchmark.outcome(points, printed=False) == "right"
            assert benchmark.outcome(points, printed=True) == "right, warned"


RIGHT = writers.thickness_frame()
AS_LABELLED, AS_SCANNED = RIGHT.assign(eye="OS"), writers.thickness_frame("OS")


@pytest.mark.parametrize(
    ("left", "done"), [(AS_LABELLED, "were not mirrored"), (AS_SCANNED, "were mirrored")]
)
def test_the_thicker_side_shows_how_scans_are_stored(left, done):
    data, notices = noticed(read_thickness, pd.concat([RIGHT, left]))
    np.testing.assert_array_equal(data["thickness"][4:], data["thickness"][:4])
    assert f"left eyes {done}, as the thicker (nasal) side shows in 1 of 1" in notices


@pytest.mark.parametrize(("left", "told"), [(AS_LABELLED, "as_tested"), (AS_SCANNED, "mirrored")])
def test_an_option_that_the_thickness_contradicts_is_followed_aloud(left, told):
    with pytest.warns(DataWarning, match=f"read with left_eyes='{told}'.*but seem to need"):
        data = read_thickness(left, left_eyes=told)
    assert data["thickness"].sel(location="2.2")[0] == writers.thickness_at(0, 2, 7)


def test_scans_that_show_no_way_are_read_by_an_announced_custom():
    labelled = AS_LABELLED.assign(GCC=np.where(AS_LABELLED["superpixel"] == "2.2", 81, 80))
    placed = labelled.assign(y=labelled["superpixel"].str[0], x=labelled["superpixel"].str[2])
    for frame, peak, option in (
        (labelled, "2.2", "as_tested"),
        (placed.drop(columns="superpixel"), "2.7", "mirrored"),
    ):
        with pytest.warns(DataWarning, match=f"by assumption.*--left-eyes {option}"):
            assert read_thickness(frame)["thickness"][0].idxmax() == peak


def test_right_eyes_that_are_thicker_temporally_are_announced_and_leave_the_left_undecided():
    data, notices = noticed(read_thickness, pd.concat([AS_SCANNED.assign(eye="OD"), AS_SCANNED]))
    np.testing.assert_array_equal(data["thickness"][4:], data["thickness"][:4])
    assert "right eyes are thicker in their low columns" in notices
    assert "by assumption" in notices


def test_an_id_that_speaks_of_a_left_eye_without_a_side_is_announced():
    fields = flat(typed(SEEN, printed=True, patient="007_OS"))
    for reader, frame in ((read_fields, fields), (read_thickness, RIGHT.assign(id="7L"))):
        with pytest.warns(DataWarning, match="some ids seem to be of left eyes.*--left-eyes mirrored"):
            reader(frame.drop(columns="eye"))
        reader(frame.drop(columns="eye"), left_eyes="mirrored")


@pytest.mark.parametrize(
    ("lefts", "rights", "is_announced"), [(2, 0, True), (2, 5, True), (2, 6, False), (1, 2, False)]
)
def test_scans_without_a_side_that_look_like_left_eyes_are_announced(lefts, rights, is_announced):
    scans = [AS_SCANNED] * lefts + [RIGHT] * rights
    frame = pd.concat([scan.assign(id=f"P{number}") for number, scan in enumerate(scans)])
    notices = noticed(read_thickness, frame.drop(columns="eye"))[1]
    assert (f"the low columns are the thicker in {lefts} of {len(scans)} eye" in notices) == is_announced
