import io
import zipfile

import pytest

from tests.data import writers
from vfmodels.data import limits, read_fields
from vfmodels.errors import DataError

ENTITIES = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(9))


def swollen_workbook():
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=6) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(25 * limits.MEGABYTE))
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (swollen_workbook, "unpacks to 25 MB"),
        (lambda: f'<!DOCTYPE a [<!ENTITY e0 "x">{ENTITIES}]><a>&e9;</a>'.encode(), "declares entities"),
        (lambda: b"<a>" * 100_000, "nested past the limit of 50"),
        (lambda: b"[" * 100_000, "nested past the limit of 50"),
        (lambda: b'{"data":' * 100_000, "nested past the limit of 50"),
        (lambda: b'{"data": {"1": {}, "1": {}}}', "stands twice"),
        (lambda: b"id,date\n" + b"1," * 100_000, "limit of 20,000 columns"),
        (lambda: b"1," * 15_000 + b"\n1" * 100_000, "200,000,000 cells"),
        (lambda: b'id,date\n"' + b"a\n" * 100_000, "quotation mark"),
        (lambda: b"PK\x03\x04 and no more", "not a readable xlsx"),
        (lambda: b"\xd0\xcf\x11\xe0", "an xls workbook"),
        (lambda: b"%PDF-1.7", "a PDF"),
        (lambda: bytes(range(8)) * 50, "neither text"),
    ],
)
def test_a_file_past_a_limit_or_of_another_format_is_refused(tmp_path, content, cause):
    (tmp_path / "file").write_bytes(content())
    with pytest.raises(DataError, match=cause):
        read_fields(tmp_path / "file")


def test_a_file_past_the_limit_of_size_is_refused_unread(tmp_path):
    path = writers.womblr(tmp_path, "OD")
    with path.open("r+b") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(DataError, match="limit of 1,000 MB"):
        read_fields(path)


def test_deflated_dicom_is_refused(tmp_path):
    content = writers.dicom_content("OD", 0)
    content.file_meta.TransferSyntaxUID = "1.2.840.10008.1.2.1.99"
    content.save_as(tmp_path / "test.dcm", enforce_file_format=True)
    with pytest.raises(DataError, match="deflated"):
        read_fields(tmp_path)


def test_problems_past_the_limit_are_counted(monkeypatch):
    monkeypatch.setattr(limits, "PROBLEMS", 20)
    frame = writers.womblr_frame().astype(object)
    frame.loc[:49, "DLS"] = "x"
    with pytest.raises(DataError, match=r"(?s)^50 problems.*and 40 more") as caught:
        read_fields(frame)
    assert len(caught.value.problems) == 20
