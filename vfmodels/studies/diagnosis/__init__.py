"""How well metrics of progression agree with a clinical label (Berchuck 2018, chapter 3)."""

from vfmodels.studies.diagnosis.metrics import eye_metrics, metrics_by_visit
from vfmodels.studies.diagnosis.published import METRIC_SETS, gi_stbound_score
from vfmodels.studies.diagnosis.studies import follow_up_study, study

__all__ = ["METRIC_SETS", "eye_metrics", "follow_up_study", "gi_stbound_score", "metrics_by_visit", "study"]
