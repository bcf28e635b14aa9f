"""The wide table of the R package vfprogression."""

from vfmodels.data.formats.format import Format, has_columns

FORMAT = Format(
    "vfprogression",
    "fields",
    has_columns("eyeid", "righteye", "s1"),
    columns={"id": "eyeid", "points": "s"},
    left_eyes="mirrored",
)
