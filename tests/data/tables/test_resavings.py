"""A file saved again as people and spreadsheets do gives the clean result, or a message with the cause."""

import csv
import datetime
import io
import re
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from tests.data import writers
from tests.data.writers import DATES, noticed, save
from vfmodels.data import read_fields, read_labels
from vfmodels.data.readers.any_kind import read_any
from vfmodels.errors import DataError, DataWarning

SAMPLES = {
    "wide fields": writers.visual_fields_frame("OS", "0071 José").assign(l3=20.5),
    "long fields": writers.long_frame("OS"),
    "thickness": writers.thickness_frame(),
    "erg": writers.erg_frame(writers.traces(8)),
    "labels": pd.DataFrame({"eye": ["007", "José"], "label": [1, 0], "md": [0.5, 2], "a": 1, "b": 2}),
}


def text_of(rows, separator=",", **options):
    csv.writer(text := io.StringIO(), delimiter=separator, lineterminator="\n", **options).writerows(rows)
    return text.getvalue()


def each_cell(rows, change):
    return [rows[0], *([change(cell) for cell in row] for row in rows[1:])]


def decimal_commas(rows):
    return each_cell(rows, lambda cell: re.sub(r"(\d)\.(\d)", r"\1,\2", cell))


def workbook(rows):
    def typed(cell):
        if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
            return datetime.datetime.fromisoformat(cell)
        return float(cell) if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", cell) else cell

    book = openpyxl.Workbook()
    for row in [["Export"], [], *each_cell(rows, typed)]:
        book.active.append([None, *row])
    book.save(content := io.BytesIO())
    return content.getvalue()


SILENT = {
    "byte-order mark": lambda rows: text_of(rows).encode("utf-8-sig"),
    "utf-16 with tabs": lambda rows: text_of(rows, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda rows: text_of(rows).encode("utf-16-be"),
    "separate accents": lambda rows: unicodedata.normalize("NFD", text_of(rows)),
    "windows line ends": lambda rows: text_of(rows).replace("\n", "\r\n"),
    "old mac line ends": lambda rows: text_of(rows).replace("\n", "\r"),
    "semicolons and decimal commas": lambda rows: text_of(decimal_commas(rows), ";"),
    "quoted decimal commas": lambda rows: text_of(decimal_commas(rows), quoting=csv.QUOTE_ALL),
    "excel's separator line": lambda rows: "sep=;\n" + text_of(rows, ";"),
    "stray spaces": lambda rows: text_of([[f" {cell}\xa0" for cell in row] for row in rows]),
    "titles": lambda rows: "Eye clinic, ward 3\nDate,2020-01-01\n\n" + text_of(rows),
    "empty rows": lambda rows: text_of([*rows[:2], [], ["  "], *rows[2:], [""] * len(rows[0])]),
    "an empty last column": lambda rows: text_of([[*row, ""] for row in rows]),
    "a repeated header": lambda rows: text_of([*rows[:2], rows[0], *rows[2:]]),
    "xlsx": workbook,
}
REORDERED = {
    "capitals": lambda rows: text_of([[name.upper() for name in rows[0]], *rows[1:]]),
    "reversed rows": lambda rows: text_of([rows[0], *rows[:0:-1]]),
    "reversed columns": lambda rows: text_of([row[::-1] for row in rows]),
}
ANNOUNCED = {
    "totals": lambda rows: text_of([*rows, ["Total", *["99"] * (len(rows[0]) - 1)]]),
    "units": lambda rows: text_of([rows[0], ["-", "dB", *["(unit)"] * (len(rows[0]) - 2)], *rows[1:]]),
    "a footnote": lambda rows: text_of([*rows, ["Exported on Monday"]]),
}


@pytest.mark.parametrize("form", SILENT | REORDERED | ANNOUNCED)
@pytest.mark.parametrize("sample", SAMPLES)
def test_a_resaved_file_gives_the_clean_result(tmp_path, sample, form):
    frame, path = SAMPLES[sample], tmp_path / "again.csv"
    content = (SILENT | REORDERED | ANNOUNCED)[form]([list(frame), *frame.astype(str).to_numpy().tolist()])
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    reader = read_labels if sample == "labels" else read_any
    found, notices = noticed(reader, path)
    assert ("rather than data" in notices) if form in ANNOUNCED else not notices
    if sample == "labels":
        pd.testing.assert_frame_equal(found.rename(columns=str.lower), reader(frame), check_like=True)
    else:
        xr.testing.assert_identical(found, reader(frame))


@pytest.mark.parametrize(
    "spell",
    [
        *("{:%d/%m/%Y}", "{:%m/%d/%Y}", "{:%d.%m.%y}", "{:%Y/%m/%d}", "{:%Y%m%d}", "{:%d-%b-%y}"),
        *("{:%d%b%Y}", "{:%d %B %Y}", "{:%b %d, %Y}", "{:%A, %B %d, %Y}"),
        *("{:%Y-%m-%dT23:59:00+02:00}", "{:%m/%d/%Y 4:05 PM}", "serial"),
    ],
)
def test_spellings_of_dates(spell):
    serials = [(date - datetime.date(1899, 12, 30)).days + 0.4 for date in DATES]
    frame = writers.visual_fields_frame()
    again = frame.assign(date=serials if spell == "serial" else [spell.format(date) for date in DATES])
    xr.testing.assert_identical(read_fields(again), read_fields(frame))


def test_dates_that_no_row_settles_need_their_order():
    frame = writers.visual_fields_frame()[:2].assign(date=["01/02/2020", "01/03/2020"])
    with pytest.raises(DataError, match=r"row 0, column date: '01/02/2020' may have.*--date-order dmy"):
        read_fields(frame)
    for order, days in (("dmy", 29), ("mdy", 1)):
        assert read_fields(frame, date_order=order)["time"][1] == days / 365.25


@pytest.mark.parametrize(
    ("dates", "cause"),
    [
        (["13/02/2020", "14/02/2020", "02/15/2020"], "row 2, column date: '02/15/2020' has day and month in"),
        (["2020-02-28", "2020-02-30", "2020-03-01"], "row 1, column date: '2020-02-30' is not a date"),
        (["2020-02-28", "", "2020-03-01"], "an empty cell is not a date"),
        (["13-02-20", "14-02-21", "15-02-22"], "--date-order ymd"),
        (["2019", "2020", "2021"], "'2019' is not a date"),
    ],
)
def test_bad_dates_name_the_cause(dates, cause):
    with pytest.raises(DataError, match=cause):
        read_fields(writers.visual_fields_frame()[:3].assign(date=dates))


def test_dates_that_a_spreadsheet_half_converted_are_questioned():
    with pytest.warns(DataWarning, match="swapped their day and month"):
        read_fields(writers.visual_fields_frame()[:2].assign(date=["2020-03-04", "25/06/2020"]))


def test_spellings_of_eyes_missing_and_below_zero():
    frame = writers.visual_fields_frame().assign(
        eye=["OD", "r", " Right", "O.D."], l1=["NA", "n/a", "", "#N/A"], l2=["<0", "< 0", "−1", "-2"]
    )
    data = read_fields(frame)
    assert set(data["eye"].values) == {"007_OD"}
    np.testing.assert_array_equal(data["sensitivity"][:, :2], [[np.nan, 0]] * 4)


def test_code_pages(tmp_path):
    western = save(writers.visual_fields_frame(patient="José"), tmp_path, encoding="cp1252")
    with pytest.warns(DataWarning, match="read as Windows-1252"):
        assert read_fields(western)["eye"][0] == "José_OD"
    for patient, encoding in (("Гари", "cp1251"), ("温丙表", "cp932")):
        path = save(writers.visual_fields_frame(patient=patient), tmp_path, encoding=encoding)
        with pytest.raises(DataError, match="--encoding"):
            read_fields(path)
        assert read_fields(path, encoding=encoding)["eye"][0] == f"{patient}_OD"


def test_a_lost_or_extra_separator_never_shifts_readings(tmp_path):
    path = save(writers.visual_fields_frame(), tmp_path)
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:2], lines[2].replace("0.2", "0,2"), lines[3], lines[4][:90]]))
    with pytest.raises(DataError, match=r"(?s)row 3: 61 cells.*decimal comma.*row 5: .*cut short"):
        read_fields(path)


def test_an_extra_separator_is_seen_even_if_the_last_cell_is_empty(tmp_path):
    path = save(writers.visual_fields_frame().assign(note=""), tmp_path)
    path.write_text(path.read_text().replace("0.2", "0,2"))
    with pytest.raises(DataError, match="row 3: 62 cells stand under 61"):
        read_fields(path)


def test_ids_that_a_spreadsheet_rounded_are_refused():
    with pytest.raises(DataError, match="rounded"):
        read_fields(writers.visual_fields_frame(patient="1.23457E+11"))


def test_worksheets_and_their_number_formats(tmp_path):
    path, frame = tmp_path / "book.xlsx", writers.visual_fields_frame(patient=7)
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Simulated"]}).to_excel(book, sheet_name="Notes")
        frame.to_excel(book, sheet_name="Right", index=False)
        for cell in book.sheets["Right"]["A"]:
            cell.number_format = "000"
    with pytest.warns(DataWarning, match="worksheets"):
        assert read_fields(path)["eye"][0] == "007_OD"
    with pd.ExcelWriter(path, mode="a") as book:
        frame.assign(eye="OS").to_excel(book, sheet_name="Left", index=False)
    with pytest.raises(DataError, match="--sheet"):
        read_fields(path)
    assert read_fields(path, sheet="left")["eye"][0] == "7_OS"
