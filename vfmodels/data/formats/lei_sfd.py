"""The Lions Eye Institute's synthetic fields: 52 points, and visits by number."""

from vfmodels.data.formats.format import Format, has_columns

FORMAT = Format(
    "LEI-SFD",
    "fields",
    has_columns("id", "eye", "visit", "vf1"),
    columns={"id": "id", "points": "vf"},
    left_eyes="mirrored",
)
