import numpy as np
import pandas as pd
import pytest

from tests.data import writers
from tests.data.writers import EXPECTED, noticed, save
from vfmodels.data import (
    left_out,
    make_fields,
    read_erg,
    read_fields,
    read_labels,
    read_thickness,
    write_tidy,
)
from vfmodels.errors import DataError, DataWarning

PLACEHOLDERS = [
    "Extraction Failure",
    "UNKNOWN",
    "Anonymous",
    "no id",
    "not recorded",
    "#REF!",
    "xxxx",
    "???",
    "unknown_OD",
    "unbekannt",
    "not entered",
    "unknown MRN",
    "no patient id",
]
#: Each reader of series, its table of one eye's four visits, and the rows of a visit.
READERS = {
    "wide fields": (read_fields, writers.visual_fields_frame(), 1),
    "long fields": (read_fields, writers.long_frame("OD").rename(columns={"patient": "id"}), 54),
    "thickness": (read_thickness, writers.thickness_frame(), 36),
}
NOBODY = {"PatientID": "", "PatientName": "", "PatientBirthDate": ""}


def eyes_of(reader, source, **options):
    data, notices = noticed(reader, source, **options)
    return [eye.removesuffix("_OD") for eye in data["eye"].values], notices


@pytest.mark.parametrize("placeholder", PLACEHOLDERS)
def test_a_placeholder_is_refused_in_every_table(placeholder):
    labels = read_labels, pd.DataFrame({"label": [1, 1]}), 1
    for reader, frame, _ in (*READERS.values(), labels):
        with pytest.raises(DataError, match=r"is no id, and may stand for several people.*--column id=\)"):
            reader(frame.assign(id=placeholder))


def test_ids_that_only_resemble_placeholders_are_kept():
    ids = ["patient", "Anona", "X", "unknown7", "0", "1", "998", "999", "ID", "Noé"]
    frame = pd.concat(writers.visual_fields_frame(patient=own)[:1] for own in ids)
    assert eyes_of(read_fields, frame) == (ids, "")


@pytest.mark.parametrize("code", ["0", "0000", "9999", "-1", "TEST", "n/k", "0.0", "000-00-0000", "ANON0000"])
def test_a_code_that_may_mean_missing_is_announced(code):
    with pytest.warns(DataWarning, match=f"the id {code.lower()} may be a placeholder"):
        read_fields(writers.visual_fields_frame().assign(id=[code, code, "17", "17"]))


def test_an_ignored_id_leaves_one_patient_or_those_that_the_names_show():
    frame = writers.visual_fields_frame(patient="unknown")
    assert eyes_of(read_fields, frame, columns={"id": None}) == (["OD"] * 4, "")
    named = frame.assign(name=["Ash", "Ash", "Birch", "Birch"])
    assert eyes_of(read_fields, named, columns={"id": None})[0] == ["unnamed-1"] * 2 + ["unnamed-2"] * 2


def test_two_recordings_under_one_placeholder_make_no_erg():
    frames = (writers.erg_frame(writers.traces(3) + shift).assign(id="unknown") for shift in (0, 1))
    with pytest.raises(DataError, match="a duplicate of row"):
        read_erg(pd.concat(frames))


@pytest.mark.parametrize("placeholder", ["", "NA", "UNKNOWN", "Anonymous"])
def test_a_devices_patients_without_an_id_are_told_apart_by_name(tmp_path, placeholder):
    first, second = {"PatientID": placeholder}, {"PatientID": placeholder, "PatientName": "Ash^Ben"}
    eyes, _ = eyes_of(read_fields, writers.dicom_series(tmp_path, first, second, first, {}))
    assert eyes == ["unnamed-1", "unnamed-1", "unnamed-2", "007"]


@pytest.mark.parametrize(
    "nobody",
    [NOBODY, {"PatientID": "ANON", "PatientName": "Anonymous^Patient", "PatientBirthDate": "19400101"}],
)
def test_tests_of_nobody_are_left_out_unless_they_are_said_to_be_one_patients(tmp_path, nobody):
    data, _ = noticed(read_fields, writers.dicom_series(tmp_path, {}, {}, nobody, nobody))
    np.testing.assert_array_equal(data["sensitivity"], EXPECTED[:2])
    assert left_out(data)["reason"].str.startswith("has no id, name or birth date").tolist() == [True] * 2
    with pytest.raises(DataError, match=r"no test is left.*--column id=\)"):
        read_fields(writers.dicom_series(tmp_path, *[nobody] * 4))
    np.testing.assert_array_equal(read_fields(tmp_path, columns={"id": None})["sensitivity"], EXPECTED)


@pytest.mark.parametrize(
    ("keyword", "role", "values"),
    [
        ("IssuerOfPatientID", "issuer", ("North", "South")),
        ("PatientName", "name", ("Ash^Anna", "Ash^Ben")),
        ("PatientBirthDate", "birth_date", ("19400102", "19500304")),
    ],
)
def test_dicom_files_that_share_an_id_may_be_two_peoples(tmp_path, keyword, role, values):
    folder = writers.dicom_series(tmp_path, *({keyword: value} for value in values * 2))
    data, notices = noticed(read_fields, folder)
    assert data["eye"].values.tolist() == ["007-person-1_OD"] * 2 + ["007-person-2_OD"] * 2
    np.testing.assert_array_equal(data["sensitivity"], EXPECTED[[0, 2, 1, 3]])
    assert "under the id 007 differ" in notices
    assert not any(value[:5].lower() in notices.lower().replace(str(folder).lower(), "") for value in values)
    assert eyes_of(read_fields, folder, columns={role: None}) == (["007"] * 4, "")


@pytest.mark.parametrize("form", READERS)
def test_rows_that_share_an_id_may_be_two_peoples(form):
    reader, frame, rows = READERS[form]
    born = np.repeat(["1940-01-02", "1950-03-04", "NA", "02/01/1940"], rows)
    assert eyes_of(reader, frame.assign(dob=born))[0] == [f"007-person-{number}" for number in (1, 1, 2, 3)]


def test_one_patient_is_spelt_in_many_ways(tmp_path):
    writers.dicom_series(tmp_path, {"PatientName": "QUILLFEATHER^Z", "IssuerOfPatientID": "North"})
    (tmp_path / "1.xml").write_text(writers.hfa_text("OD", 1))
    names, born = ["Zénobia May Quillfeather", "Extraction Failure"], ["03-28-1947", ""]
    save(writers.visual_fields_frame()[2:].assign(name=names, dob=born), tmp_path)
    assert eyes_of(read_fields, tmp_path) == (["007"] * 4, "")


@pytest.mark.parametrize("form", READERS)
@pytest.mark.parametrize(
    ("patient", "columns"),
    [
        ("1947.0328.A1B2.C3D4", {}),
        ("ZQ28031947", {"dob": "03-28-1947"}),
        ("280347-1234", {"Date of birth": "1947-03-28"}),
        ("28mar1947", {"born": "28/3/47"}),
        ("quillfeather2", {"surname": "Quillfeather", "first name": "Zenobia"}),
    ],
)
def test_an_id_made_of_a_name_or_birth_date_is_replaced_in_every_table(form, patient, columns):
    reader, frame, _ = READERS[form]
    eyes, notices = eyes_of(reader, frame.assign(id=patient, **columns))
    assert eyes == ["unnamed-1"] * 4
    assert "unnamed-1" in notices
    assert patient not in notices


def test_labels_of_such_an_id_are_left_out_as_they_could_match_another_patient():
    frame = pd.DataFrame({"id": ["19470328", "8"], "dob": "1947-03-28", "label": [1, 0]})
    with pytest.warns(DataWarning, match="left out row 0, as the id shows a name or birth date"):
        assert read_labels(frame)["label"].to_dict() == {"8": 0}
    with pytest.raises(DataError, match="every id shows"):
        read_labels(frame[:1])


def test_files_without_ids_that_share_a_name_are_kept_apart(tmp_path):
    for folder, rows in (("a", slice(2)), ("b", slice(2, 4))):
        (tmp_path / folder).mkdir()
        save(writers.visual_fields_frame()[rows].drop(columns=["id", "fpr"]), tmp_path / folder)
    assert eyes_of(read_fields, tmp_path)[0] == ["fields-person-1"] * 2 + ["fields-person-2"] * 2
    assert eyes_of(read_fields, tmp_path, columns={"issuer": None})[0] == ["fields"] * 4


@pytest.mark.parametrize("eye", ["eye", "OD", "unnamed-1_OD"])
def test_the_ids_that_we_make_up_hold_within_one_file(tmp_path, eye):
    for first in (0, 2):
        write_tidy(make_fields(EXPECTED[first : first + 2], [0, 1], eye=eye), tmp_path / f"{first}.csv")
    assert len(set(eyes_of(read_fields, tmp_path)[0])) == 2


def test_a_placeholder_that_we_wrote_reads_back_with_a_warning(tmp_path):
    write_tidy(data := make_fields(EXPECTED, range(4), eye="anonymous"), tmp_path / "tidy.csv")
    with pytest.warns(DataWarning, match="may be a placeholder"):
        assert read_fields(tmp_path / "tidy.csv").identical(data)


@pytest.mark.parametrize(
    ("patient", "born"),
    [
        ("19472803", "1947-03-28"),
        ("3281947", "1947-03-28"),
        ("ZQ-28-3-1947", "1947-03-28"),
        ("zq_mar_28_47", "1947-03-28"),
        ("12-280347", "1947-03-28"),
        ("ZQ19470328", "28031947"),
        ("ZQ19470328", "3281947"),
        ("1947.0328.A1B2.C3D4_OD", ""),
    ],
)
def test_a_birth_date_in_other_orders_and_spellings(patient, born):
    assert (
        eyes_of(read_fields, writers.visual_fields_frame(patient=patient).assign(dob=born))[0][0]
        == "unnamed-1"
    )


@pytest.mark.parametrize(
    "patient", ["00000001", "20150317", "2015-03-17", "1947", "32847", "9280347", "mar47"]
)
def test_an_id_that_only_resembles_a_birth_date_is_kept(patient):
    frame = writers.visual_fields_frame(patient=patient).assign(dob="1947-03-28")
    assert eyes_of(read_fields, frame) == ([patient] * 4, "")
