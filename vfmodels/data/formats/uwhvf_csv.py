"""The CSV of the University of Washington's UWHVF."""

from vfmodels.data.formats.format import Format, has_columns

FORMAT = Format(
    "UWHVF",
    "fields",
    has_columns("patid", "eye", "sens1"),
    columns={"id": "PatID", "years": "Time_from_Baseline", "points": "sens"},
    left_eyes="mirrored",
)
