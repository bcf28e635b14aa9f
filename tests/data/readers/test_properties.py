"""However a file is damaged, a reader ends in a sound Dataset or a DataError, and shows no name."""

import pickle
import re
import traceback
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.data import writers
from tests.data.tables.test_resavings import workbook
from vfmodels.data import read_erg, read_fields, read_labels, read_thickness
from vfmodels.data.contract import kind_of, readings_of
from vfmodels.data.readers.any_kind import read_any
from vfmodels.errors import DataError, DataWarning

PERSONAL = re.compile(
    "|".join([*writers.NAME, r"1947\D?03\D?28", r"(28\D?03|03\D?28)\D?1947"]), re.IGNORECASE
)
TITLE = f"Patient,{writers.NAME[0]},{writers.NAME[1]},{writers.BIRTH_DATE}\n\n"
DEBRIS = [
    *b"0 1 -1 99 250 1e999 1e-999 inf nan NA <0 1,5 1.234 2.3".split(),
    *b'OS R x y id eye date time visit age " ; , [ ] { } < >'.split(),
    *(
        b"",
        b" ",
        b"\t",
        b"\n",
        b"\0",
        b"\xff",
        b"\xe9",
        "٣²".encode(),
        b"31/02/2020",
        b"9" * 400,
        b"null",
        b"true",
    ),
]
SEEDED = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["cell", "cell", "name", "line", "cut", "byte"]),
        st.integers(0, 10**6),
        st.sampled_from(DEBRIS),
    ),
    min_size=1,
    max_size=4,
)


def csv_of(frame, **options):
    return frame.to_csv(index=False, **options).encode()


def dicom_bytes(folder):
    return (writers.dicom(folder, "OS") / "IMOS0").read_bytes()


SAMPLES = {
    "womblr": lambda _: TITLE.encode() + csv_of(writers.womblr_frame().query("Visit < 3")),
    "wide": lambda _: csv_of(writers.visual_fields_frame("OS")),
    "long": lambda _: csv_of(writers.long_frame("OS")[:108]),
    "hvf": lambda _: csv_of(writers.hvf_frame("OS"), sep="\t"),
    "json": lambda folder: writers.uwhvf_json(folder, "OS").read_bytes(),
    "xml": lambda _: writers.hfa_text("OS", 0).encode(),
    "dicom": dicom_bytes,
    "xlsx": lambda _: workbook([["eye", "label"], ["a", "1"]]),
    "thickness": lambda _: csv_of(writers.thickness_frame("OS")[:72]),
    "wide thickness": lambda _: (
        writers.thickness_frame()
        .pivot(index=["id", "date"], columns="superpixel", values="GCC")
        .to_csv()
        .encode()
    ),
    "matrix": lambda _: csv_of(pd.DataFrame(np.c_[np.arange(6) * 0.8, writers.traces(6)]), header=False),
    "long erg": lambda _: csv_of(writers.erg_frame(writers.traces(3))),
    "retiscan": lambda _: writers.retiscan_text(writers.traces(4)).encode("latin-1"),
    "labels": lambda _: b"id,eye,label,md\n1,OD,yes,0.5\n1,OS,no,\n",
}


def damaged(content, edits):
    for how, where, debris in edits:
        if how in ("cell", "name"):
            parts = re.split(rb"([,;\t\n<>])", content)
            reach = len(parts) if how == "cell" else min(len(parts), 24)
            parts[where % reach // 2 * 2] = debris
            content = b"".join(parts)
        elif how == "line":
            lines = content.split(b"\n")
            line = where % len(lines)
            lines[line : line + 1] = [lines[line]] * (len(debris) % 2 * 2)
            content = b"\n".join(lines)
        else:
            at = where % (len(content) + 1)
            content = content[:at] + (debris + content[at + 1 :] if how == "byte" else b"")
    return content


def outcome(reader, source, **options):
    """Everything that the user could see of a reading."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        try:
            data = reader(source, **options)
        except DataError as error:
            return "".join(traceback.format_exception(error, limit=0)) + str(error.args)
    if reader is not read_labels:
        values = readings_of(data).values
        assert np.isfinite(values).any()
        assert not np.isinf(values).any()
        assert np.isfinite(data["time"]).all()
        if kind_of(data) != "erg":
            assert np.nanmin(values) >= 0
            assert (data["time"].to_pandas().groupby(data["eye"].values).first() == 0).all()
    return str([warning.message for warning in caught]) + pickle.dumps(data).replace(b"\0", b"").decode(
        "latin-1"
    )


def check_damage(tmp_path, sample, examples):
    content = SAMPLES[sample](tmp_path)

    @settings(SEEDED, max_examples=examples)
    @given(EDITS)
    def check(edits):
        (tmp_path / "file").write_bytes(changed := damaged(content, edits))
        seen = outcome(read_labels if sample == "labels" else read_any, tmp_path / "file")
        # Damage that renames the column of names to `id` asks for them.
        assert not PERSONAL.search(seen) or (sample == "hvf" and not changed.startswith(b"name\tdob\t"))

    check()


@pytest.mark.parametrize("sample", SAMPLES)
def test_damaged_files(tmp_path, sample):
    check_damage(tmp_path, sample, 25)


@pytest.mark.slow
@pytest.mark.parametrize("sample", SAMPLES)
def test_many_damaged_files(tmp_path, sample):
    check_damage(tmp_path, sample, 400)


@settings(SEEDED, max_examples=60)
@given(st.binary(max_size=200) | st.lists(st.sampled_from(DEBRIS), max_size=40).map(b",".join))
def test_any_bytes(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    for reader in (read_fields, read_thickness, read_erg, read_labels):
        assert outcome(reader, tmp_path / "file")


@pytest.mark.parametrize("sample", ["womblr", "hvf", "xml", "dicom", "retiscan"])
def test_no_reader_shows_a_name_or_birth_date_from_a_header(tmp_path, sample):
    (tmp_path / "file").write_bytes(content := SAMPLES[sample](tmp_path))
    assert PERSONAL.search(content.decode("latin-1"))
    for reader in (read_fields, read_thickness, read_erg, read_labels):
        assert not PERSONAL.search(outcome(reader, tmp_path / "file"))


@pytest.mark.parametrize("write", [writers.hfa_xml, writers.dicom])
@pytest.mark.parametrize("patient", ["1947.0328.A1B2", "quillfeather_z", ""])
def test_an_id_made_of_a_name_or_birth_date_is_replaced(tmp_path, write, patient):
    with pytest.warns(DataWarning, match="unnamed-1"):
        data = read_fields(write(tmp_path, "OD", patient=patient))
    assert data["eye"].values.tolist() == ["unnamed-1_OD"] * 4
