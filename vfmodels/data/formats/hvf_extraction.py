"""What hvf_extraction_script reads off Humphrey printouts: the 10 × 10 cells of the chart."""

from vfmodels.data.formats.format import Format, has_columns

FORMAT = Format(
    "hvf_extraction_script",
    "fields",
    has_columns("id", "testdate", "laterality", "raw0", "raw99"),
    columns={"id": "id", "points": "raw"},
    left_eyes="as_tested",
)
