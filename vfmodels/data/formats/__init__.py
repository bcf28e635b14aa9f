"""Cells to a format: one module for each device, program or registry, which states its `FORMAT`."""

from importlib import import_module

from vfmodels.data.formats.format import Format

#: A file is of the first format that recognises it.
_MODULES = (
    "retiscan",
    "rotterdam",
    "womblr",
    "visual_fields",
    "uwhvf_csv",
    "vfprogression",
    "lei_sfd",
    "hvf_extraction",
    "hfa_xml",
    "dicom",
    "uwhvf_json",
)
FORMATS: list[Format] = [import_module(f"{__name__}.{module}").FORMAT for module in _MODULES]
