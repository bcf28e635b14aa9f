"""The XML export of the Zeiss Humphrey Field Analyzer."""

from functools import partial
from xml.etree.ElementTree import Element

from vfmodels.data.formats.devices import DeviceTest, gather
from vfmodels.data.formats.format import Format, is_document
from vfmodels.data.tables.cells import number
from vfmodels.data.tables.documents import parse_xml
from vfmodels.data.tables.inputs import Document, Inputs

_SITES = {"0": "OS", "1": "OD"}
_NOT_SEEN = 2


def _tests_in(file: Document, inputs: Inputs) -> list[DeviceTest]:
    """The threshold tests of one file."""
    tests = []
    for patient in parse_xml(file.name, inputs).iter("PATIENT"):
        for study in patient.iter("STUDY"):
            for series in study.iter("SERIES"):
                exams = list(series.iter("FIELD_EXAM")) or [series]
                found = (_test(patient, study, series, exam) for exam in exams)
                tests += [test for test in found if test.points]
    if not tests:
        inputs.report.pass_over(file.name, "it is XML without a threshold test of a Humphrey Field Analyzer")
    return tests


def _test(patient: Element, study: Element, series: Element, exam: Element) -> DeviceTest:
    site, colour = _text(series, "SITE"), _text(exam, "STIMULUS_COLOR")
    facts = {
        "id": _text(patient, "PATIENT_ID"),
        "name": " ".join(part.text or "" for part in patient if part.tag.endswith("NAME")),
        "birth_date": _text(patient, "BIRTH_DATE"),
        "side": _SITES.get(site, f"SITE {site}" if site.isdigit() else site),
        "date": _text(study, "VISIT_DATE"),
        "clock": _text(exam, "EXAM_TIME"),
        "strategy": _text(exam, "DISPLAY_NAME")
        or _text(series, "DISPLAY_NAME")
        or _text(study, "DISPLAY_NAME"),
        "stimulus_size": _text(exam, "STIMULUS_SIZE"),
        "stimulus_color": "white" if colour == "0" else colour,
        "perimeter": "Humphrey",
        "false_positives": _false_positives(exam),
    }
    return DeviceTest(facts, [_point(point) for point in exam.iter("THRESHOLD_XY_LOCATION")])


def _point(point: Element) -> tuple[str, str, str]:
    x, y, result, threshold = (point.findtext(tag, "") for tag in ("X", "Y", "RESULT_1", "THRESHOLD_1"))
    return x, y, "<0" if number(result.strip()) == _NOT_SEEN else threshold


def _false_positives(exam: Element) -> str:
    """SITA estimates a percentage, and writes −1 when it has none. Older strategies count catch trials."""
    percent = _text(exam, "FALSE_POSITIVE_PERCENT")
    if percent and not percent.startswith("-"):
        return f"{percent}%"
    trials = _text(exam, "FALSE_POSITIVES/TRIALS")
    return trials and f"{_text(exam, 'FALSE_POSITIVES/ERRORS')}/{trials}"


def _text(element: Element, tag: str) -> str:
    return element.findtext(f".//{tag}", "").strip()


FORMAT = Format(
    "Zeiss HFA XML", "fields", is_document("xml"), partial(gather, _tests_in), left_eyes="as_tested"
)
