"""One simulated eye, and writers of every layout. They share no code with the readers."""

import datetime
import json
import warnings

import numpy as np
import pandas as pd

from vfmodels.errors import DataWarning

NAME, BIRTH_DATE = ("Quillfeather", "Zenobia"), datetime.date(1947, 3, 28)
DAYS = np.array([0, 191, 405, 770])
DATES = [datetime.date(2015, 3, 17) + datetime.timedelta(int(days)) for days in DAYS]
YEARS = DAYS / 365.25

_HALF_WIDTHS = {27: 9, 21: 15, 15: 21, 9: 27, 3: 27}
THIRTY = [(x, y) for y in range(27, -28, -6) for x in range(-27, 28, 6) if abs(x) <= _HALF_WIDTHS[abs(y)]]
POINTS = [(x, y) for x, y in THIRTY if abs(x) + abs(y) <= 30 and x < 27 and abs(y) < 27]
BLIND = [(15, 3), (15, -3)]
SEEN = [point for point in POINTS if point not in BLIND]


def reading(visit, x, y):
    """The sensitivity in a right eye, unlike its mirror image and its flip. Negative is "not seen"."""
    if (x, y) in BLIND:
        return 0 if y < 0 else 21
    if x <= -15 and y == 15:
        return -1
    return 25 + x // 6 + (y + 27) // 12 - visit * (y > 0)


EXPECTED = np.array([[max(reading(visit, *point), 0) for point in SEEN] for visit in range(4)], float)


def as_tested(side, points=POINTS):
    """(x as tested, y, x in a right eye), row by row from the top left of the chart."""
    placed = [(x if side == "OD" else -x, y, x) for x, y in points]
    return sorted(placed, key=lambda point: (-point[1], point[0]))


def wide(prefix, points=POINTS, below=-2, **columns):
    rows = [[reading(visit, *point) for point in points] for visit in range(4)]
    readings = pd.DataFrame(rows, columns=[f"{prefix}{k + 1}" for k in range(len(points))]).replace(-1, below)
    return pd.concat([pd.DataFrame(columns, index=range(4)), readings], axis=1)


def womblr_frame():
    rows = [
        (visit + 1, max(reading(visit, *point), 0), DAYS[visit], number)
        for number, point in enumerate(POINTS, 1)
        for visit in range(4)
    ]
    return pd.DataFrame(rows, columns=["Visit", "DLS", "Time", "Location"])


def visual_fields_frame(side="OD", patient="007"):
    dates = [date.isoformat() for date in DATES]
    return wide("l", id=patient, eye=side, date=dates, time="08:30:00", age=68, fpr=[0, 0.2, 0.15, 0.01])


def long_frame(side, points=POINTS):
    rows = [
        ("007", side, DATES[visit].isoformat(), x, y, reading(visit, right_x, y))
        for visit in range(4)
        for x, y, right_x in as_tested(side, points)
    ]
    return pd.DataFrame(rows, columns=["patient", "eye", "date", "x", "y", "threshold"])


def save(frame, folder, name="fields.csv", **options):
    frame.to_csv(folder / name, index=False, **options)
    return folder / name


def womblr(folder, side):
    return save(womblr_frame(), folder)


def visual_fields(folder, side):
    return save(visual_fields_frame(side), folder)


def long_table(folder, side):
    return save(long_frame(side), folder)


def uwhvf_csv(folder, side):
    eye = {"OD": "Right", "OS": "Left"}[side]
    frame = wide("Sens_", below=0, PatID="007", Eye=eye, Age=60 + YEARS, Time_from_Baseline=YEARS + 2)
    return save(pd.concat([frame, wide("TD_") - 30], axis=1), folder)


def uwhvf_content(side):
    def test(visit):
        grid = [
            [max(reading(visit, x, y), 0) if (x, y) in POINTS else 100.0 for x in range(-27, 22, 6)]
            for y in range(21, -22, -6)
        ]
        sequence = [value for row in grid for value in row if value != 100]
        return {"age": 60 + YEARS[visit], "hvf": grid, "hvf_seq": sequence, "td_seq": [-5.0] * 54}

    return {
        "pts": 1,
        "data": {"007": {"gender": "F", {"OD": "R", "OS": "L"}[side]: list(map(test, range(4)))}},
    }


def uwhvf_json(folder, side):
    (folder / "all.json").write_text(json.dumps(uwhvf_content(side)))
    return folder / "all.json"


def vfprogression(folder, side):
    frame = wide("s", eyeid="007", yearsfollowed=YEARS, age=60 + YEARS, righteye=int(side == "OD"))
    return save(pd.concat([frame, wide("td") - 30], axis=1), folder)


def lei(folder, side):
    eye = {"OD": "R", "OS": "L"}[side]
    return save(wide("vf.", SEEN, -1, id="007", person=90, eye=eye, visit=range(1, 5)), folder)


def rotterdam(folder, side):
    tests = pd.DataFrame({"STUDY_ID": "007", "FIELD_ID": [14, 11, 13, 12], "SITE": side, "AGE": 21000 + DAYS})
    rows = [
        (test, x, y, reading(visit, right_x, y), -3)
        for visit, test in enumerate(tests["FIELD_ID"])
        for x, y, right_x in as_tested(side)
    ]
    save(tests, folder, "VisualFields.csv")
    save(
        pd.DataFrame(rows, columns=["FIELD_ID", "X", "Y", "THRESHOLD", "TOTAL_DEVIATION"]),
        folder,
        "Points.csv",
    )
    return folder


def hvf_frame(side, points=POINTS):
    rows = []
    for visit, date in enumerate(DATES):
        cells = {(x, y): reading(visit, right_x, y) for x, y, right_x in as_tested(side, points)}
        raw = [cells.get((-27 + 6 * (k % 10), 27 - 6 * (k // 10)), "  ") for k in range(100)]
        rows.append(
            {
                "name": ", ".join(NAME),
                "dob": f"{BIRTH_DATE:%m-%d-%Y}",
                "id": "007",
                "false_pos": f"{8 * visit}%",
            }
            | {"test_date": f"{date:%m-%d-%Y}", "laterality": {"OD": "Right", "OS": "Left"}[side]}
            | {f"raw{k}": "<0" if value == -1 else value for k, value in enumerate(raw)}
        )
    return pd.DataFrame(rows, dtype=object)


def hvf_extraction(folder, side):
    return save(hvf_frame(side), folder, "export.tsv", sep="\t")


def hfa_text(side, visit, points=POINTS, patient="007", strategy="SS-24-2 Thr"):
    def location(x, y, value):
        code, value = (2, 7) if value < 0 else (0, value)
        result = f"<RESULT_1>{code}</RESULT_1><THRESHOLD_1>{value}</THRESHOLD_1>"
        return f"<THRESHOLD_XY_LOCATION><X>{x}</X><Y>{y}</Y>{result}</THRESHOLD_XY_LOCATION>"

    sites = "\n".join(
        location(x, y, reading(visit, right_x, y)) for x, y, right_x in as_tested(side, points)[::-1]
    )
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<HFA_EXPORT><PATIENT><LAST_NAME>{NAME[0]}</LAST_NAME><GIVEN_NAME>{NAME[1]}</GIVEN_NAME>
<PATIENT_ID>{patient}</PATIENT_ID><BIRTH_DATE>{BIRTH_DATE}</BIRTH_DATE>
<STUDY><VISIT_DATE>{DATES[visit]}</VISIT_DATE><SERIES><SITE>{int(side == "OD")}</SITE>
<FIELD_EXAM><DISPLAY_NAME>{strategy}</DISPLAY_NAME><STATIC_TEST>
<FALSE_POSITIVE_PERCENT>{8 * visit}</FALSE_POSITIVE_PERCENT>
<THRESHOLD_TEST><THRESHOLD_SITE_LIST>{sites}</THRESHOLD_SITE_LIST></THRESHOLD_TEST>
</STATIC_TEST></FIELD_EXAM></SERIES></STUDY></PATIENT></HFA_EXPORT>"""


def hfa_xml(folder, side, **options):
    for visit in range(4):
        (folder / f"{side}{9 - visit}.xml").write_text(hfa_text(side, visit, **options))
    return folder


def dicom_content(side, visit, patient="007"):
    from pydicom import Dataset
    from pydicom.dataset import FileMetaDataset

    content = Dataset()
    content.file_meta = FileMetaDataset()
    content.file_meta.TransferSyntaxUID = "1.2.840.10008.1.2.1"
    content.SOPClassUID, content.SOPInstanceUID = "1.2.840.10008.5.1.4.1.1.80.1", f"1.2.3.{visit + 1}"
    content.PatientName, content.PatientBirthDate = "^".join(NAME), f"{BIRTH_DATE:%Y%m%d}"
    content.PatientID, content.StudyDate = patient, f"{DATES[visit]:%Y%m%d}"
    content.add_new(0x00240113 if visit % 2 else 0x00200060, "CS", {"OD": "R", "OS": "L"}[side])
    content.VisualFieldCatchTrialSequence = [Dataset()]
    content.VisualFieldCatchTrialSequence[0].FalsePositivesEstimate = 8.0 * visit
    points = []
    for x, y, right_x in as_tested(side):
        value = reading(visit, right_x, y)
        points.append(point := Dataset())
        point.add_new(0x00240090, "FL", float(x))
        point.add_new(0x00240091, "FL", float(y))
        point.add_new(0x00240093, "CS", "NOT SEEN" if value < 0 else "SEEN")
        if value >= 0:
            point.add_new(0x00240094, "FL", float(value))
    content.add_new(0x00240089, "SQ", points)
    return content


def dicom_series(folder, *changes):
    """A right eye's first tests, each with some attributes changed. A colour is given by its name."""
    from pydicom import Dataset

    for visit, change in enumerate(changes):
        content = dicom_content("OD", visit)
        for keyword, value in change.items():
            if keyword.endswith("CodeSequence"):
                code = Dataset()
                code.CodeMeaning, value = value, [code]
            setattr(content, keyword, value)
        content.save_as(folder / f"{visit}.dcm", enforce_file_format=True)
    return folder


def dicom(folder, side, **options):
    for visit in range(4):
        dicom_content(side, visit, **options).save_as(folder / f"IM{side}{visit}", enforce_file_format=True)
    return folder


LAYOUTS = [
    womblr,
    visual_fields,
    long_table,
    uwhvf_csv,
    uwhvf_json,
    vfprogression,
    lei,
    rotterdam,
    hvf_extraction,
    hfa_xml,
    dicom,
]


def thickness_at(visit, row, column):
    return 60 + 5 * column + 0.5 * row - 0.25 * visit


def thickness_frame(side="OD", numbers=range(2, 8)):
    """A long table. A left eye is as scanned: its columns run the other way."""
    rows = [
        ("007", side, DATES[visit].isoformat(), f"{row}.{column if side == 'OD' else 9 - column}", value)
        for visit in range(4)
        for row in numbers
        for column in numbers
        for value in [thickness_at(visit, row, column)]
    ]
    return pd.DataFrame(rows, columns=["id", "eye", "date", "superpixel", "GCC"])


def traces(samples=40, hexagons=61):
    return np.random.default_rng(0).normal(size=(samples, hexagons)).round(4)


def erg_frame(values):
    samples, hexagons = np.indices(values.shape).reshape(2, -1)
    return pd.DataFrame({"time_ms": samples * 1.25, "hexagon": hexagons + 1, "response": values.ravel()})


def retiscan_text(values):
    lines = [
        ";Name;First Name;Date of Birth;Sex;ID;;Copyright (c) 2012, Roland Consult;",
        f"Patient;{NAME[0]};{NAME[1]};{BIRTH_DATE:%d.%m.%Y};Female;;;Version 6.12",
        "",
        ";Channel;Sample Freq [Hz];Curve Length [s];Area [deg²]",
        f"Derivation;OD;800;{len(values) / 800};4".replace(".", ","),
        "Sum Curves, Col: Group, Row: Curve Point [V]",
        "Point;Sum;Ring 1;",
        *(f"{point};1,0E-07;2,0E-07;" for point in range(1, len(values) + 1)),
        "Segment Curves, Col: Segment, Row: Curve Point [V]",
        "Point;" + "".join(f"S{number};" for number in range(1, values.shape[1] + 1)),
    ]
    for point, row in enumerate(values, 1):
        lines.append(f"{point};" + "".join(f"{value:.5E};".replace(".", ",") for value in row))
    return "\r\n".join(lines) + "\r\n"


def noticed(reader, *arguments, **options):
    """What a reader returns, and its notices as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        return reader(*arguments, **options), "\n".join(str(warning.message) for warning in caught)
