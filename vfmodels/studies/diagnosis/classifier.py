"""A set of metrics fitted to the labels: once to all eyes, and once without each fold."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from vfmodels.studies.diagnosis.logistic import Logistic, fit_logistic
from vfmodels.studies.diagnosis.plan import Plan, both_classes
from vfmodels.studies.diagnosis.roc import best_threshold
from vfmodels.studies.diagnosis.sets import Terms, design_matrix

TOO_FEW = "too few eyes of one class have its metrics"


class Rule(NamedTuple):
    fit: Logistic
    threshold: float


@dataclass(frozen=True)
class Classifier:
    terms: Terms
    #: None if the set could not be fitted.
    rule: Rule | None
    #: The rule for each fold, which never saw its eyes. Empty if any could not be fitted.
    held_out: dict[int, Rule]

    @property
    def note(self) -> str:
        """What a reader of the figures must know."""
        if self.rule is None:
            return TOO_FEW
        if self.rule.fit.problem:
            return self.rule.fit.problem
        if not self.held_out:
            return "too few patients of one class have its metrics for cross-validation"
        ridged = sum(bool(rule.fit.problem) for rule in self.held_out.values())
        return f"{ridged} of its {len(self.held_out)} cross-validation fits are ridge fits" if ridged else ""

    def predict(self, table: pd.DataFrame, fold: np.ndarray) -> pd.DataFrame:
        """Each row's probability and threshold, in sample and cross-validated; NaN if not assessable."""
        design = design_matrix(table, self.terms)
        found = np.full((4, len(table)), np.nan)
        if self.rule:
            found[0], found[1] = self.rule.fit.probability(design), self.rule.threshold
        for number, rule in self.held_out.items():
            rows = fold == number
            found[2, rows], found[3, rows] = rule.fit.probability(design[rows]), rule.threshold
        return pd.DataFrame(
            found.T, table.index, ["probability", "threshold", "cv_probability", "cv_threshold"]
        )


def train(plan: Plan, table: pd.DataFrame) -> dict[str, Classifier]:
    """Fit every set of the plan. The table has a row for each of its eyes."""
    return {name: _train(plan, table, terms) for name, terms in plan.sets.items()}


def _train(plan: Plan, table: pd.DataFrame, terms: Terms) -> Classifier:
    design = design_matrix(table, terms)
    usable = ~np.isnan(design).any(axis=1)
    if not both_classes(plan.progressing[usable]):
        return Classifier(terms, None, {})

    def learn(rows: np.ndarray) -> Rule:
        progressing = plan.progressing[rows]
        fit = fit_logistic(design[rows], progressing)
        return Rule(
            fit, best_threshold(progressing, fit.probability(design[rows]), plan.settings.specificity)
        )

    training = {fold: usable & (plan.fold != fold) for fold in np.unique(plan.fold)}
    if any(len(np.unique(plan.progressing[rows])) < 2 for rows in training.values()):
        training = {}
    return Classifier(terms, learn(usable), {fold: learn(rows) for fold, rows in training.items()})
