"""The wide table of the R package visualFields."""

from vfmodels.data.formats.format import Format, has_columns

FORMAT = Format(
    "visualFields",
    "fields",
    has_columns("id", "eye", "date", "l1"),
    columns={"id": "id", "points": "l"},
    left_eyes="mirrored",
)
