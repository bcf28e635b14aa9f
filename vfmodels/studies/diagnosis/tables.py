"""The tables of a study. `table` always has one row for each eye of the plan, in its order."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from vfmodels.classical.trend.criteria import PROGRESSING, STABLE, VERDICT_PREFIX
from vfmodels.studies.diagnosis import roc
from vfmodels.studies.diagnosis.classifier import TOO_FEW, Classifier
from vfmodels.studies.diagnosis.columns import numbers, unconverged
from vfmodels.studies.diagnosis.logistic import fit_logistic, likelihood_ratio_p, null_deviance
from vfmodels.studies.diagnosis.plan import Plan, both_classes
from vfmodels.studies.diagnosis.published import SCORE_METRICS, SCORE_NAME
from vfmodels.studies.diagnosis.sets import Terms, design_matrix, metrics_in

_COUNTS = ["eyes", "progressing", "not_assessable", "unconverged"]
_LIKELIHOOD = ["aic", "lr_p"]
_PERFORMANCE = ["auc", "auc_se", "cv_auc", "pauc", "cv_pauc", "threshold"]
_DECISIONS = ["sensitivity", "cv_sensitivity", "specificity", "cv_specificity"]
_DIFFERENCES = ["auc_diff", "delong_p", "pauc_diff", "bootstrap_p"]


def tabulate(
    plan: Plan, table: pd.DataFrame, classifiers: dict[str, Classifier], *, fitted_here: bool
) -> dict[str, pd.DataFrame]:
    """Every table. Likelihoods and coefficients are left out for classifiers fitted to other metrics."""
    scores = {name: classifier.predict(table, plan.fold) for name, classifier in classifiers.items()}
    probability = {name: score["probability"].to_numpy() for name, score in scores.items()}
    pairs = [(name, other) for other in plan.against for name in plan.sets if name != other]
    performance = {name: _performance(plan, table, classifiers[name], scores[name]) for name in plan.sets}
    comparisons = {(a, b): _compare_areas(plan, probability[a], probability[b]) for a, b in pairs}
    likelihood, nested = (_LIKELIHOOD, ["aic_diff", "lr_p"]) if fitted_here else ([], [])
    if fitted_here:
        for name, classifier in classifiers.items():
            performance[name] |= _likelihood(classifier, plan.progressing[~np.isnan(probability[name])])
        for a, b in pairs:
            comparisons[a, b] |= _compare_likelihoods(plan, table, plan.sets[a], plan.sets[b])
    tables = {
        "performance": _frame(
            performance, ["set"], [*_COUNTS, *likelihood, *_PERFORMANCE, *_DECISIONS, "note"]
        ),
        "comparisons": _frame(comparisons, ["set", "against"], ["eyes", *_DIFFERENCES, *nested]),
        "criteria": _criteria(plan, table),
        "correlations": _correlations(probability),
        "metric_correlations": _correlations({m: numbers(table, m) for m in metrics_in(*plan.sets.values())}),
        "roc": _curves(plan, probability),
        "scores": pd.concat(
            {name: score.assign(progressing=plan.progressing) for name, score in scores.items()},
            names=["set"],
        ),
    }
    if fitted_here:
        tables["coefficients"] = _coefficients(classifiers)
    return tables


def _frame(rows: dict[Any, dict[str, Any]], index: list[str], columns: list[str]) -> pd.DataFrame:
    """A table that has these columns even when it has no rows, with NaN for what a row lacks."""
    keys = pd.DataFrame(list(rows), columns=index)
    return keys.join(pd.DataFrame(list(rows.values()), columns=columns)).set_index(index)


def _counts(progressing: np.ndarray, assessed: np.ndarray, doubtful: np.ndarray) -> dict[str, Any]:
    counts = [assessed, assessed & progressing, ~assessed, assessed & doubtful]
    return dict(zip(_COUNTS, np.sum(counts, axis=1), strict=True))


def _decisions(progressing: np.ndarray, flagged: np.ndarray, prefix: str = "") -> dict[str, float]:
    return {
        f"{prefix}sensitivity": flagged[progressing].mean() if progressing.any() else np.nan,
        f"{prefix}specificity": (~flagged[~progressing]).mean() if not progressing.all() else np.nan,
    }


def _performance(
    plan: Plan, table: pd.DataFrame, classifier: Classifier, score: pd.DataFrame
) -> dict[str, Any]:
    assessed = ~np.isnan(design_matrix(table, classifier.terms)).any(axis=1)
    row = _counts(plan.progressing, assessed, unconverged(table, metrics_in(classifier.terms)))
    progressing, score = plan.progressing[assessed], score[assessed]
    if classifier.rule is None or not both_classes(progressing):
        return row | {"note": TOO_FEW}
    for prefix in ["", "cv_"] if classifier.held_out else [""]:
        probability = score[f"{prefix}probability"].to_numpy()
        row[f"{prefix}auc"] = roc.area(progressing, probability)
        row[f"{prefix}pauc"] = roc.area(progressing, probability, plan.settings.specificity)
        row |= _decisions(progressing, probability > score[f"{prefix}threshold"].to_numpy(), prefix)
    row["auc_se"] = roc.delong_se(progressing, score["probability"].to_numpy())
    return row | {"threshold": classifier.rule.threshold, "note": classifier.note}


def _likelihood(classifier: Classifier, progressing: np.ndarray) -> dict[str, float]:
    if classifier.rule is None:
        return {}
    fit = classifier.rule.fit
    p = likelihood_ratio_p(null_deviance(progressing) - fit.deviance, len(classifier.terms))
    return {"aic": fit.aic, "lr_p": p}


def _compare_areas(plan: Plan, first: np.ndarray, second: np.ndarray) -> dict[str, Any]:
    shared = ~np.isnan(first + second)
    progressing, first, second = plan.progressing[shared], first[shared], second[shared]
    if not both_classes(progressing):
        return {"eyes": shared.sum()}
    settings = plan.settings
    whole, part = (
        roc.area(progressing, first, least) - roc.area(progressing, second, least)
        for least in (0, settings.specificity)
    )
    rng = np.random.default_rng(settings.random_seed)
    part_se = roc.bootstrap_se(progressing, first, second, settings.specificity, settings.bootstraps, rng)
    return {
        "eyes": shared.sum(),
        "auc_diff": whole,
        "delong_p": roc.two_sided_p(whole, roc.delong_se(progressing, first, second)),
        "pauc_diff": part,
        "bootstrap_p": roc.two_sided_p(part, part_se),
    }


def _compare_likelihoods(plan: Plan, table: pd.DataFrame, first: Terms, second: Terms) -> dict[str, float]:
    """Both sets are fitted again, since likelihoods of different eyes cannot be compared."""
    designs = [design_matrix(table, terms) for terms in (first, second)]
    shared = ~np.isnan(np.hstack(designs)).any(axis=1)
    if not both_classes(plan.progressing[shared]):
        return {}
    fits = [fit_logistic(design[shared], plan.progressing[shared]) for design in designs]
    row = {"aic_diff": fits[0].aic - fits[1].aic}
    if set(first) < set(second) or set(second) < set(first):
        small, large = sorted(fits, key=lambda fit: len(fit.weights))
        row["lr_p"] = likelihood_ratio_p(small.deviance - large.deviance, abs(len(first) - len(second)))
    return row


def _coefficients(classifiers: dict[str, Classifier]) -> pd.DataFrame:
    rows = {}
    for name, classifier in classifiers.items():
        if classifier.rule and not classifier.rule.fit.problem:
            fit = classifier.rule.fit
            terms = ["intercept", *map(":".join, classifier.terms)]
            for term, estimate, se, sd in zip(terms, *fit.in_own_units(), [np.nan, *fit.scale], strict=True):
                z = estimate / se
                rows[name, term] = {"estimate": estimate, "se": se, "z": z, "p": 2 * ndtr(-abs(z))}
                rows[name, term] |= {"estimate_per_sd": estimate * sd, "se_per_sd": se * sd}
    return _frame(rows, ["set", "term"], ["estimate", "se", "z", "p", "estimate_per_sd", "se_per_sd"])


def _criteria(plan: Plan, table: pd.DataFrame) -> pd.DataFrame:
    rows = {}
    for column in table.columns[table.columns.str.startswith(VERDICT_PREFIX)]:
        name = column.removeprefix(VERDICT_PREFIX)
        flagged, stable = (table[column].isin([verdict]).to_numpy() for verdict in (PROGRESSING, STABLE))
        assessed = flagged | stable
        doubtful = unconverged(table, SCORE_METRICS if name == SCORE_NAME else [name])
        rows[name] = _counts(plan.progressing, assessed, doubtful)
        rows[name] |= _decisions(plan.progressing[assessed], flagged[assessed])
    return _frame(rows, ["criterion"], [*_COUNTS, "sensitivity", "specificity"])


def _correlations(values: dict[str, np.ndarray]) -> pd.DataFrame:
    from scipy.stats import pearsonr

    rows: dict[tuple[str, str], dict[str, float]] = {}
    for a, b in itertools.combinations(values, 2):
        pair = np.array([values[a], values[b]])
        pair = pair[:, ~np.isnan(pair).any(axis=0)]
        rows[a, b] = {"eyes": pair.shape[1]}
        if pair.shape[1] > 2 and (np.ptp(pair, axis=1) > 1e-9 * np.abs(pair).max(axis=1)).all():
            rows[a, b]["r"], rows[a, b]["p"] = pearsonr(*pair)
    return _frame(rows, ["first", "second"], ["eyes", "r", "p"])


def _curves(plan: Plan, probabilities: dict[str, np.ndarray]) -> pd.DataFrame:
    names, curves = [], [np.empty((3, 0))]
    for name, probability in probabilities.items():
        assessed = ~np.isnan(probability)
        if both_classes(plan.progressing[assessed]):
            curves.append(np.array(roc.curve(plan.progressing[assessed], probability[assessed])))
            names += [name] * curves[-1].shape[1]
    return pd.DataFrame(
        np.hstack(curves).T, pd.Index(names, name="set"), ["threshold", "sensitivity", "specificity"]
    )
