import numpy as np
import pandas as pd
import pytest

from tests.data import writers
from tests.data.writers import EXPECTED, YEARS, noticed, save
from vfmodels.data import left_out, read_fields, split_eyes


def assert_leaves_out(source, visit, reason):
    data, notices = noticed(read_fields, source)
    np.testing.assert_array_equal(data["sensitivity"], np.delete(EXPECTED, visit, axis=0))
    (listed,) = left_out(data)["reason"]
    assert reason in listed
    assert listed in notices
    return notices


@pytest.mark.parametrize(
    ("name", "usual", "odd", "reason"),
    [
        ("stimulus", "III, White", "V, White", "has size V, while the eye's usual tests have size III"),
        ("stimulus", "III, White", "III, Red", "has a red stimulus"),
        ("Stimulus size", 3, 5, "has size V"),
        ("size", "", "Size V", "has size V"),
        ("size", "GIII", "GII", "has size II,"),
        ("stim_size (deg)", "0,43", "1,72", "has size V"),
        ("stimulus_size", "4 mm²", "64 mm²", "has size V"),
        ("stimulus_area", 0.145, 2.32, "has size V"),
        ("stimulus_size", "small", "large", "has the size 'large'"),
        ("colour", "W", "B/Y", "has a blue stimulus (SWAP)"),
        ("stimulus_color", 0, 2, "has the colour '2'"),
        ("background", "White", "Yellow", "has a yellow background"),
        ("background", "31.5 ASB", "4 ASB", "has a background of 4 asb"),
        ("max_luminance", "10,000", "4,000", "has 0 dB at 4,000 asb"),
        ("device", "HFA3", "Octopus 900", "has the dB scale of an Octopus"),
        ("strategy", "SITA Standard", "SITA-SWAP", "SWAP"),
        ("strategy", "Full Threshold", "Full Threshold Size V", "has size V"),
    ],
)
def test_a_table_keeps_the_usual_kind(name, usual, odd, reason):
    assert_leaves_out(writers.visual_fields_frame().assign(**{name: [usual, odd, usual, usual]}), 1, reason)
    long = writers.long_frame("OS").assign(**{name: np.repeat([usual, usual, odd, usual], 54)})
    assert_leaves_out(long, 2, reason)


@pytest.mark.parametrize(
    "columns",
    [
        {"stimulus_size": ["III", "3", "0.43", "NA"]},
        {"max_luminance": [10000, 3183.1, 3183, ""], "background": ["31.5 asb", "10 cd/m2", "white", ""]},
        {"size": [54, 54, 76, "24-2"], "colour": ["brown", "hazel", "", ""], "device": list("ABCD")},
        {"stimulus": ["III, White", "Extraction Failure", "III", "white"]},
    ],
)
def test_other_spellings_and_other_meanings_leave_nothing_out(columns):
    data = read_fields(writers.visual_fields_frame().assign(**columns))
    np.testing.assert_array_equal(data["sensitivity"], EXPECTED)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [("SIZE>3", "SIZE>5", "has size V"), ("COLOR>0", "COLOR>1", "has the colour '1'")],
)
def test_xml(tmp_path, old, new, reason):
    stimulus = "<STATIC_TEST><STIMULUS_SIZE>3</STIMULUS_SIZE><STIMULUS_COLOR>0</STIMULUS_COLOR>"
    for visit in range(4):
        text = writers.hfa_text("OD", visit).replace("<STATIC_TEST>", stimulus)
        (tmp_path / f"{visit}.xml").write_text(text if visit else text.replace(old, new))
    assert_leaves_out(tmp_path, 0, reason)


@pytest.mark.parametrize(
    ("keyword", "usual", "odd", "reason"),
    [
        ("StimulusArea", 0.145, 2.32, "has size V"),
        ("StimulusColorCodeSequence", "White", "Blue", "has a blue stimulus"),
        ("BackgroundIlluminationColorCodeSequence", "White", "Yellow", "has a yellow background"),
        ("BackgroundLuminance", 10.0, 1.27, "has a background of 4 asb"),
        ("MaximumStimulusLuminance", 3183.1, 1273.2, "has 0 dB at 4,000 asb"),
        ("MaximumStimulusLuminance", 10000.0, 4000.0, "has 0 dB at 4,000 asb"),
        ("Manufacturer", "Carl Zeiss Meditec", "Haag-Streit", "Octopus"),
    ],
)
def test_dicom(tmp_path, keyword, usual, odd, reason):
    folder = writers.dicom_series(tmp_path, *({keyword: value} for value in (usual, usual, usual, odd)))
    assert_leaves_out(folder, 3, reason)


def test_files_of_several_formats_are_compared(tmp_path):
    writers.dicom_series(tmp_path, {"MaximumStimulusLuminance": 1273.2})
    (tmp_path / "1.xml").write_text(writers.hfa_text("OD", 1))
    save(writers.visual_fields_frame()[2:].assign(size="III", device="Humphrey"), tmp_path)
    assert_leaves_out(tmp_path, 0, "4,000 asb")


def test_each_eye_keeps_its_own_usual_kind_and_an_unusual_one_is_announced():
    sizes = {"most": "V III V V", "tie": "V V III III", "earliest": "IV V V IV"}
    frame = pd.concat(
        writers.visual_fields_frame(patient=key).assign(size=own.split()) for key, own in sizes.items()
    )
    data, notices = noticed(read_fields, frame)
    for eye, kept in zip(split_eyes(data).values(), ([0, 2, 3], [2, 3], [0, 3]), strict=True):
        np.testing.assert_array_equal(eye["sensitivity"], EXPECTED[kept])
        np.testing.assert_allclose(eye["time"], YEARS[kept] - YEARS[kept[0]])
    assert "the tests of most_OD have size V, but" in notices


def test_a_test_without_a_record_is_taken_as_standard_aloud():
    frame = writers.hvf_frame("OD")
    notices = assert_leaves_out(frame.assign(stimulus=["III", "V", "Extraction Failure", "III"]), 1, "size V")
    assert "some tests of 007_OD do not record their stimulus" in notices
    assert_leaves_out(frame.assign(stimulus=["V", "V", "Extraction Failure", "V"]), 2, "has no recorded size")


def test_two_sizes_on_one_day_are_two_tests_of_a_long_table():
    frame = writers.long_frame("OD").assign(size="III")
    data, _ = noticed(read_fields, pd.concat([frame, frame[:54].assign(size="V", threshold=35)]))
    np.testing.assert_array_equal(data["sensitivity"], EXPECTED)
    assert len(left_out(data)) == 1


def test_an_ignored_role_keeps_every_test(tmp_path):
    folder = writers.dicom_series(tmp_path, {}, {}, {}, {"StimulusArea": 2.32})
    np.testing.assert_array_equal(
        read_fields(folder, columns={"stimulus_area": None})["sensitivity"], EXPECTED
    )


@pytest.mark.parametrize(
    ("name", "usual", "odd", "reason"),
    [
        ("stimulus", "GoldmannIII", "GoldmannV", "has size V"),
        ("stimulus", "III W", "III B", "has a blue stimulus"),
        ("colour", "W", "R", "has a red stimulus"),
        ("strategy", "SITA", "SITA short-wavelength", "SWAP"),
        ("strategy", "SITA", "B/Y", "SWAP"),
        ("strategy", "FT", "FT Stim V", "has size V"),
        ("strategy", "FT", "FT, stimulus size: V", "has size V"),
        ("pattern", "24-2", "24-2 V", "has size V"),
        ("pattern", "24-2", "24-2 FDT", "frequency doubling"),
    ],
)
def test_an_odd_first_test_in_other_spellings(name, usual, odd, reason):
    assert_leaves_out(writers.visual_fields_frame().assign(**{name: [odd, usual, usual, usual]}), 0, reason)


def test_any_row_of_a_long_table_may_record_the_stimulus(tmp_path):
    sizes = np.where(np.arange(4 * 54) == 53, "V", "")
    assert_leaves_out(writers.long_frame("OD").assign(size=sizes), 0, "has size V")
    points = pd.read_csv(writers.rotterdam(tmp_path, "OD") / "Points.csv")
    save(points.assign(size=sizes), tmp_path, "Points.csv")
    assert_leaves_out(tmp_path, 0, "has size V")


@pytest.mark.parametrize(
    ("name", "usual", "odd"),
    [
        ("stimulus", "III, White", "Y, White"),
        ("size", "III", "big"),
        ("background", "white", "gelb"),
        ("device", "HFA", "Kowa AP-7000"),
        ("Stim", "III", "V"),
        ("test_type", "SAP", "SWAP"),
        ("notes", "tired", "Quillfeather needed size V"),
    ],
)
def test_a_difference_that_is_not_understood_is_announced(name, usual, odd):
    frame = writers.visual_fields_frame()
    data, notices = noticed(read_fields, frame.assign(**{name: [odd, usual, usual, usual]}))
    np.testing.assert_array_equal(data["sensitivity"], EXPECTED)
    assert f"the tests of 007_OD differ in column {name}" in notices
    assert "quillfeather" not in notices.lower()
    between_eyes = pd.concat([frame.assign(**{name: usual}), frame.assign(id="8", **{name: odd})])
    assert noticed(read_fields, between_eyes)[1] == ""


def test_an_unknown_perimeter_in_another_file_is_announced(tmp_path):
    writers.dicom_series(tmp_path, {"Manufacturer": "Kowa"})
    save(writers.visual_fields_frame()[1:], tmp_path)
    assert "differ in column perimeter" in noticed(read_fields, tmp_path)[1]
    assert noticed(read_fields, tmp_path, columns={"perimeter": None})[1] == ""
