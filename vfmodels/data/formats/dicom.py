"""DICOM's Ophthalmic Visual Field Static Perimetry Measurements (OPV)."""

import warnings
from functools import partial
from typing import Any

from vfmodels.data.formats.devices import DeviceTest, gather
from vfmodels.data.formats.format import Format, is_document
from vfmodels.data.report import FileProblems
from vfmodels.data.tables.inputs import Document, Inputs

_DEFLATED = "1.2.840.10008.1.2.1.99"
_SIZE_UNKNOWN = 0xFFFFFFFF


def _tests_in(file: Document, inputs: Inputs) -> list[DeviceTest]:
    """The test of one file."""
    name, report = file.name, inputs.report
    try:
        import pydicom
        from pydicom.filereader import read_file_meta_info
    except ImportError:
        report.refuse("reading DICOM needs pydicom, the `dicom` extra: pip install pydicom.")
    # pydicom's warnings and errors quote values, which may be a name or a birth date.
    try:
        with warnings.catch_warnings(action="ignore"):
            if read_file_meta_info(name).get("TransferSyntaxUID") == _DEFLATED:
                report.refuse("deflated DICOM can unpack without limit. Export it uncompressed.", name)
            content = pydicom.dcmread(name, stop_before_pixels=True)
            if any(map(_is_cut_short, content.elements())):
                raise EOFError
            test = _test(content)
    except FileProblems:
        raise
    except Exception:
        report.refuse("the DICOM file is damaged, cut short or nested too deeply.", name)
    if all(value is None or value == "<0" for *_, value in test.points) and (
        not test.points or "ScreeningTestModeCodeSequence" in content
    ):
        report.pass_over(name, "it is DICOM without the thresholds of a visual field (0024,0089)")
        return []
    return [test]


def _is_cut_short(element: Any) -> bool:
    """pydicom reads as much of an element as there is, without a word."""
    return element.is_raw and element.length != _SIZE_UNKNOWN and len(element.value or b"") < element.length


def _test(content: Any) -> DeviceTest:
    def text(*keywords: str) -> str:
        return next((str(content.get(keyword)).strip() for keyword in keywords if content.get(keyword)), "")

    def meaning(keyword: str) -> str:
        return " ".join(str(code.get("CodeMeaning", "")) for code in content.get(keyword) or ())

    time = text("PerformedProcedureStepStartTime", "SeriesTime", "StudyTime").replace(":", "").ljust(6, "0")
    facts = {
        "id": text("PatientID"),
        "name": text("PatientName"),
        "birth_date": text("PatientBirthDate"),
        "issuer": text("IssuerOfPatientID"),
        "side": text("MeasurementLaterality", "Laterality"),
        "date": text("PerformedProcedureStepStartDate", "SeriesDate", "StudyDate", "ContentDate"),
        "clock": f"{time[:2]}:{time[2:4]}:{time[4:6]}",
        "strategy": meaning("PerformedProtocolCodeSequence"),
        "stimulus_area": text("StimulusArea"),
        "stimulus_color": meaning("StimulusColorCodeSequence"),
        "background": f"{meaning('BackgroundIlluminationColorCodeSequence')} {text('BackgroundLuminance')}",
        "max_luminance": text("MaximumStimulusLuminance"),
        "perimeter": f"{text('Manufacturer')} {text('ManufacturerModelName')}",
        "false_positives": _false_positives(content),
    }
    return DeviceTest(facts, [_point(point) for point in content.get("VisualFieldTestPointSequence") or ()])


def _point(point: Any) -> tuple[Any, Any, Any]:
    x, y, value = (
        found if found is None else f"{found:.7g}"  # These are single-precision numbers.
        for found in map(
            point.get,
            ("VisualFieldTestPointXCoordinate", "VisualFieldTestPointYCoordinate", "SensitivityValue"),
        )
    )
    return x, y, "<0" if point.get("StimulusResults") == "NOT SEEN" else value


def _false_positives(content: Any) -> str:
    for trials in content.get("VisualFieldCatchTrialSequence") or ():
        if trials.get("FalsePositivesEstimate") is not None:
            return f"{trials.FalsePositivesEstimate:.7g}%"
        if trials.get("PositiveCatchTrialsQuantity") and trials.get("FalsePositivesQuantity") is not None:
            return f"{trials.FalsePositivesQuantity}/{trials.PositiveCatchTrialsQuantity}"
    return ""


FORMAT = Format(
    "DICOM OPV", "fields", is_document("dicom"), partial(gather, _tests_in), left_eyes="as_tested"
)
