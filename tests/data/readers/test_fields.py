import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.data import writers
from tests.data.writers import DAYS, EXPECTED, POINTS, SEEN, YEARS, noticed, save
from vfmodels.data import left_out, read_fields, split_eyes
from vfmodels.errors import DataError, DataWarning
from vfmodels.geometry.lattice import Lattice


def assert_is_the_eye(data):
    np.testing.assert_array_equal(data["sensitivity"], EXPECTED)
    np.testing.assert_allclose(data["time"], YEARS)


def own_wide(**columns):
    return writers.wide("P", **({"id": "007", "years": YEARS} | columns))


def left_as_tested(points=POINTS):
    order = [(right_x, y) for _, y, right_x in writers.as_tested("OS", points)]
    return writers.wide("P", order, id="007", eye="OS", years=YEARS)


def test_any_long_table_reads_through_a_mapping(tmp_path):
    names = {
        "patient": "Nr.",
        "eye": "Auge",
        "date": "Tag",
        "x": "waagrecht",
        "y": "senkrecht",
        "threshold": "Wert",
    }
    path = save(writers.long_frame("OS").rename(columns=names), tmp_path)
    columns = dict(zip(["id", "eye", "date", "x", "y", "sensitivity"], names.values(), strict=True))
    assert_is_the_eye(read_fields(path, columns=columns))
    with pytest.raises(DataError, match="no row has column names that we know"):
        read_fields(path)
    with pytest.raises(DataError, match="no column is called 'Datum'"):
        read_fields(path, columns=columns | {"date": "Datum"})
    with pytest.raises(DataError, match="'Tag' is no role"):
        read_fields(path, columns={"Tag": "date"})


def test_any_wide_table_reads_through_a_prefix_or_a_list_of_names():
    frame = pd.concat([own_wide(), writers.wide("Q") * 0], axis=1)
    with pytest.raises(DataError, match=r"p, q could each be.*--column points=PREFIX"):
        read_fields(frame)
    assert_is_the_eye(read_fields(frame, columns={"points": "P"}))
    assert_is_the_eye(read_fields(frame, columns={"points": [f"P{k}" for k in range(1, 55)]}))


def test_coordinates_in_column_names_place_the_readings():
    frame = left_as_tested()
    frame.columns = [*frame.columns[:3], *(f"x{x}_y{y}" for x, y, _ in writers.as_tested("OS"))]
    assert_is_the_eye(read_fields(frame.iloc[:, ::-1]))


def test_numbered_points_may_skip_the_blind_spot_or_not_count_it():
    assert_is_the_eye(read_fields(own_wide().drop(columns=["P26", "P35"])))
    long = writers.womblr_frame().query("Location not in (26, 35)")
    assert_is_the_eye(read_fields(long))
    assert_is_the_eye(read_fields(long.assign(Location=long["Location"].rank(method="dense"))))


def test_a_lost_column_or_the_lost_end_of_a_file_is_named():
    with pytest.raises(DataError, match="absent: 17"):
        read_fields(own_wide().drop(columns="P17"))
    with pytest.raises(DataError, match="cut short"):
        read_fields(writers.womblr_frame()[:120])


def test_numbered_left_eyes_are_settled_by_the_option_or_the_blind_spot():
    assert_is_the_eye(read_fields(left_as_tested(), left_eyes="as_tested"))
    for frame, way in ((left_as_tested(), "as_tested"), (own_wide(eye="OS"), "mirrored")):
        with pytest.warns(DataWarning, match=f"{way}.*as their blind spots show"):
            assert_is_the_eye(read_fields(frame))
    with pytest.raises(DataError, match="--left-eyes as_tested"):
        read_fields(left_as_tested(SEEN))
    assert_is_the_eye(read_fields(left_as_tested(SEEN), left_eyes="as_tested"))


def test_a_blind_spot_on_the_wrong_side_is_announced():
    with pytest.warns(DataWarning, match="blind spot of 007_OS seems to be on the wrong side"):
        read_fields(left_as_tested(), left_eyes="mirrored")


def test_a_numeric_eye_code_is_never_guessed():
    frame = pd.concat([writers.visual_fields_frame(1), writers.visual_fields_frame(2)])
    with pytest.raises(DataError, match=r"coded as numbers.*--right-eye-code"):
        read_fields(frame)
    assert list(split_eyes(read_fields(frame, right_eye_code=2))) == ["007_OS", "007_OD"]
    with pytest.raises(DataError, match="one code for left, not 1, 2"):
        read_fields(frame, right_eye_code=0)


def test_eyes_and_patients_are_not_joined_in_silence():
    both = pd.concat([own_wide(Auge="R"), own_wide(Auge="L")])
    with pytest.raises(DataError, match="--column side=Auge"):
        read_fields(both)
    coded = pd.concat([own_wide(Auge=1), own_wide(Auge=2).assign(P54=3)])
    with pytest.warns(DataWarning, match="tests of 007 share their day"):
        read_fields(coded)
    with pytest.warns(DataWarning, match="no id column"):
        read_fields(own_wide().rename(columns={"id": "Nummer"}))
    with pytest.raises(DataError, match=r"id \(column 1\) and eye_id \(column 3\) could each be the id"):
        read_fields(own_wide(eye_id=1))


@pytest.mark.parametrize(
    ("name", "times", "options"),
    [
        ("time", DAYS, {"time_unit": "days"}),
        ("Time (days)", DAYS, {}),
        ("months", YEARS * 12, {}),
        ("Week", DAYS / 7, {}),
        ("age", YEARS + 60, {}),
        ("age", DAYS + 20000, {"time_unit": "days"}),
    ],
)
def test_times_in_any_unit(name, times, options):
    assert_is_the_eye(read_fields(writers.wide("P", id=1, **{name: times}), **options))


@pytest.mark.parametrize(
    ("name", "times", "cause"),
    [
        ("time", DAYS, "days or years.*--time-unit"),
        ("years", DAYS, "over 80 years.*--time-unit days"),
        ("age", [60, 60, 61, 62], "whole years"),
        ("visit", [1, 2, 3, 4], "--visit-interval"),
        ("days", ["0", "191", "405", "1,770"], "thousands separator"),
        ("colour", "red", "no column says when"),
        ("time", "08:30", "no column says when"),
    ],
)
def test_unclear_times_name_the_cause(name, times, cause):
    with pytest.raises(DataError, match=cause):
        read_fields(writers.wide("P", id=1, **{name: times}))


def test_womblr_times_that_look_like_years_are_questioned():
    frame = writers.womblr_frame().eval("Time = Time / 365.25")
    with pytest.raises(DataError, match="days or years"):
        read_fields(frame)
    assert_is_the_eye(read_fields(frame, time_unit="years"))


def test_deviations_are_refused_by_name():
    frame = writers.wide("TD_", id=1, years=YEARS)
    for options in ({}, {"columns": {"points": "TD_"}}):
        with pytest.raises(DataError, match="total or pattern deviations"):
            read_fields(frame, **options)
    with pytest.raises(DataError, match="look like total or pattern deviations"):
        read_fields(writers.womblr_frame().eval("DLS = DLS - 29"))


def test_an_impossible_value_is_one_sentence_with_its_place(tmp_path):
    frame = writers.visual_fields_frame()
    frame.loc[2, "l7"] = 250
    with pytest.raises(DataError) as caught:
        read_fields(path := save(frame, tmp_path))
    expected = (
        f"{path}, row 4, column l7: '250' is outside the possible range of the sensitivity, -2 to 50 dB."
    )
    assert str(caught.value) == str(pickle.loads(pickle.dumps(caught.value))) == expected


@pytest.mark.parametrize("value", ["NA", "lost"])
def test_no_readable_value_is_one_sentence(value):
    with pytest.raises(DataError, match=r"^the DataFrame: there is no readable value in column DLS\.$"):
        read_fields(writers.womblr_frame().assign(DLS=value))


def test_one_visit_reads():
    assert read_fields(writers.visual_fields_frame()[:1]).sizes == {"visit": 1, "location": 52}


def test_two_tests_of_one_day_share_a_time_and_keep_the_order_of_the_clock():
    frame = writers.visual_fields_frame().assign(
        date="2020-01-05", time=["9:00", "11:30 AM", "1:05 pm", "14:00"]
    )
    data = read_fields(frame[::-1])
    np.testing.assert_array_equal(data["sensitivity"], EXPECTED)
    assert (data["time"] == 0).all()


def test_the_order_of_rows_does_not_matter_even_within_a_day():
    frame = own_wide(years=[0, 1, 1, 1])
    xr.testing.assert_identical(read_fields(frame), read_fields(frame[::-1]))


def test_duplicates_are_read_once_if_they_agree_and_refused_if_not():
    wide, long = writers.visual_fields_frame(), writers.womblr_frame()
    for frame in (wide, long):
        with pytest.warns(DataWarning, match="duplicate"):
            assert_is_the_eye(read_fields(pd.concat([frame, frame[1:2]])))
    with pytest.raises(DataError, match="row 216, column DLS: a duplicate of row 1 "):
        read_fields(pd.concat([long, long[1:2].assign(DLS=3)]))


def test_a_visit_with_two_times_is_refused():
    frame = writers.womblr_frame()
    frame.loc[9, "Time"] = 919
    with pytest.raises(DataError, match="row 9, column Visit: '2' is a visit that has another time"):
        read_fields(frame)


def test_a_row_without_its_visit_makes_no_test_of_its_own():
    frame = writers.womblr_frame()
    with pytest.raises(DataError, match="row 9, column Visit: an empty cell is not the number of a visit"):
        read_fields(frame.assign(Visit=frame["Visit"].mask(frame.index == 9)))


def test_absent_rows_and_empty_tests_are_announced():
    data, notices = noticed(read_fields, writers.womblr_frame().query("Location > 5 or Visit > 1"))
    assert data["sensitivity"].isnull().sum() == 5
    assert "1 test with no row for some points" in notices
    frame = writers.visual_fields_frame().astype(object)
    frame.loc[0, "l1":] = "NA"
    data, notices = noticed(read_fields, frame)
    np.testing.assert_allclose(data["time"], YEARS[1:] - YEARS[1])
    assert "(row 0), as each has no reading" in notices


@pytest.mark.parametrize("rates", [[0, 0.2, 0.15, ""], [0, 20, 15, "NA"], ["0%", "20 %", "3/20", "0/0"]])
def test_unreliable_tests_are_left_out_and_listed(tmp_path, rates):
    path = save(writers.visual_fields_frame().assign(fpr=rates), tmp_path)
    data, notices = noticed(read_fields, path, max_false_positives=0.15)
    np.testing.assert_array_equal(data["sensitivity"], EXPECTED[[0, 2, 3]])
    assert left_out(data)[["eye", "source"]].to_numpy().tolist() == [["007_OD", f"{path}, row 3"]]
    assert "kept 1 test without a false-positive rate" in notices
    assert left_out(read_fields(path)).empty


def test_unclear_false_positives_name_the_cause():
    frame = writers.visual_fields_frame()
    for given, limit, cause in [
        (frame.drop(columns="fpr"), 0.15, "--column false_positives="),
        (frame.assign(fpr=[0, 1, 0, 0]), 0.15, "1% or 100%"),
        (frame.assign(fpr=0.5), 0.15, "no test is left"),
        (frame, 15, "is a fraction"),
    ]:
        with pytest.raises(DataError, match=cause):
            read_fields(given, max_false_positives=limit)


def test_another_grid_reads_with_its_lattice():
    lattice = Lattice(["1,1", "-1,1", "5,-1"], [("1,1", "-1,1"), ("1,1", "5,-1")])
    long = pd.DataFrame({"eye": "OS", "years": 0, "x": [-5, 1, -1], "y": [-1, 1, 1], "db": [30, 20, 10]})
    wide = pd.DataFrame({"years": [0], "5,-1": 30, "-1,1": 20, "1,1": 10})
    labelled = wide.melt("years", var_name="location")
    for frame in (long, wide, labelled):
        data = read_fields(frame, lattice=lattice, left_eyes="as_tested")
        assert data["sensitivity"].to_pandas().iloc[0].to_dict() == {"1,1": 10, "-1,1": 20, "5,-1": 30}


def test_notices_point_at_the_caller():
    with pytest.warns(DataWarning) as caught:
        read_fields(writers.visual_fields_frame(), visit_interval=1)
    assert caught[0].filename == __file__


def test_what_is_no_file_of_fields_is_named(tmp_path):
    (tmp_path / "empty").mkdir()
    for source, cause in [
        (tmp_path / "absent.csv", "absent.csv: cannot be read: No such file"),
        (tmp_path / "empty", "no file holds visual fields"),
        (writers.thickness_frame(), "holds OCT thickness"),
        (writers.visual_fields_frame()[:0], "no rows of data"),
        (3, "Expected a path"),
        ("", "Expected a path"),
    ]:
        with pytest.raises(DataError, match=cause):
            read_fields(source)
