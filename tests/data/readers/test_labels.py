import numpy as np
import pandas as pd
import pytest

from vfmodels.data import read_labels
from vfmodels.errors import DataError, DataWarning


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "labels.csv").write_text(text, encoding="utf-8")
        return read_labels(tmp_path / "labels.csv", **options)

    return read


def test_labels_and_numbers_by_eye(read):
    found = read("Study labels\n\nEye;Progressing;MD\n007;Yes;-1,5\nJosé;no;NA\n3;;2\n")
    expected = {"Progressing": [1, 0, np.nan], "MD": [-1.5, np.nan, 2]}
    pd.testing.assert_frame_equal(found, pd.DataFrame(expected, pd.Index(["007", "José", "3"], name="eye")))
    pd.testing.assert_frame_equal(read_labels(found), found)


def test_a_patient_and_a_side_name_the_eye_as_the_readers_do(read):
    assert read("id,eye,label\n01,Right,1\n01,L,0\n")["label"].to_dict() == {"01_OD": 1, "01_OS": 0}


def test_unknown_names_and_text_are_announced(read):
    with pytest.warns(DataWarning, match="Auge was taken as the id"):
        assert read("Auge,schlechter\na,TRUE\nb,FALSE\n")["schlechter"].to_dict() == {"a": 1, "b": 0}
    with pytest.warns(DataWarning, match="note holds text"):
        assert list(read("eye,note,label\na,fine,1\n")) == ["label"]
    with pytest.warns(DataWarning, match="duplicate"):
        assert len(read("eye,label\na,1\na,1\n")) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("eye,label\na,1\nb,2\n", "row 3, column label: '2' is not a label"),
        ("eye,label\na,1\na,0\n", "row 3, column eye: 'a' is an eye that an earlier row"),
        ("eye,md\na,1\nb,2\nc,low\n", "row 4, column md: 'low' is not a number"),
        ("eye,label\n,1\n", "an empty cell is no id"),
        ("a,1\nb,0\n", "must name the columns"),
        ("eye,note\na,fine\n", "no column holds labels"),
    ],
)
def test_bad_labels_name_the_cause(read, text, cause):
    with pytest.raises(DataError, match=cause):
        read(text)
