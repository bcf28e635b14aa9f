"""Answers from a fit to a cohort's OCT thickness: slopes, new eyes, and the SHREVE paper's comparisons."""

from vfmodels.studies.oct.eyes import new_eyes, slopes
from vfmodels.studies.oct.holdout import hide_readings, mspe
from vfmodels.studies.oct.table import model_table

__all__ = ["hide_readings", "model_table", "mspe", "new_eyes", "slopes"]
