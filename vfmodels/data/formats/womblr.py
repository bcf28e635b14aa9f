"""The long table of the R package womblR: one eye, with its time in days."""

from vfmodels.data.formats.format import Format, has_columns

FORMAT = Format(
    "womblR",
    "fields",
    has_columns("visit", "dls", "time", "location"),
    columns={"days": "Time"},
    left_eyes="mirrored",
)
