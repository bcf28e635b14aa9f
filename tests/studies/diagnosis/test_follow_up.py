from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.metrics import roc_auc_score

import vfmodels as vf
from vfmodels.classical.trend import trend_metrics
from vfmodels.studies import diagnosis

study = partial(diagnosis.study, sets=["GI", "GI + P1"], folds=2, bootstraps=20)
follow_up_study = partial(diagnosis.follow_up_study, **study.keywords)
LABELS = pd.Series(np.arange(100) % 2, [f"e{number}" for number in range(100)])


@pytest.fixture(scope="module")
def cohort():
    """Unequal series, with visits that fall on the cuts and tests on one day."""
    rng = np.random.default_rng(0)
    visits = rng.integers(4, 8, 100)
    time = np.concatenate([np.r_[0, 0.25, 0.25 + rng.choice([0, 0.25, 0.5], n - 2).cumsum()] for n in visits])
    mean = 28 - 1.2 * np.repeat(LABELS.to_numpy(), visits) * time + rng.normal(0, 0.7, len(time))
    return vf.make_fields(
        rng.normal(mean[:, None], 2, (len(time), 52)), time, eye=LABELS.index.repeat(visits)
    )


@pytest.fixture(scope="module")
def history(cohort):
    return diagnosis.metrics_by_visit(cohort, trend_metrics)


@pytest.fixture(scope="module")
def found(history):
    return follow_up_study(history, LABELS)


def cut(cohort, years):
    return trend_metrics(cohort.isel(visit=cohort.time.values <= years))


def test_the_last_cut_is_the_completed_study(cohort, found):
    years = found["performance"].index.unique("years")
    assert list(years) == list(np.arange(0.5, cohort.time.max() + 0.5, 0.5))
    completed = study(trend_metrics(cohort), LABELS)
    for name in completed.keys() - {"coefficients"}:
        last = found[name].loc[years[-1]]
        pd.testing.assert_frame_equal(last, completed[name][last.columns])


def test_early_cuts_use_the_completed_studys_rule_and_no_later_visit(cohort, found):
    completed, early = study(trend_metrics(cohort), LABELS), cut(cohort, 0.5).dropna(subset="gi_p")
    terms = np.column_stack([np.ones(len(early)), early.gi_slope, early.gi_p, early.gi_slope * early.gi_p])
    probability = expit(terms @ completed["coefficients"].loc["GI"].estimate)
    progressing, row = LABELS[early.index].to_numpy(dtype=bool), found["performance"].loc[0.5, "GI"]
    assert row.not_assessable == 100 - len(early) > 0
    assert row.auc == pytest.approx(roc_auc_score(progressing, probability))
    threshold = completed["performance"].threshold["GI"]
    assert row.specificity == (probability[~progressing] <= threshold).mean()


def test_refitting_is_the_study_of_the_cut_data(cohort, history):
    found = follow_up_study(history, LABELS, step=1, until=1, refit=True)
    for name, expected in study(cut(cohort, 1), LABELS).items():
        pd.testing.assert_frame_equal(found[name].loc[1.0], expected)


@pytest.mark.parametrize("refit", [False, True])
def test_a_cut_before_any_eye_is_assessable(history, refit):
    found = follow_up_study(history, LABELS, step=0.2, until=0.2, refit=refit)
    assert (found["performance"].not_assessable == 100).all()
    assert (found["criteria"].not_assessable == 100).all()
    assert found["performance"][["auc", "sensitivity", "specificity"]].isna().all(axis=None)


@pytest.mark.parametrize("prefix", ["", "cv_"])
def test_first_diagnosis_against_a_cut_at_every_visit(cohort, history, prefix):
    found = follow_up_study(history, LABELS, sets="GI", step=0.25)
    scores = found["scores"].xs("GI", level="set")
    flagged = scores[scores[f"{prefix}probability"] > scores[f"{prefix}threshold"]].reset_index()
    first = flagged.groupby("eye").years.min().reindex(LABELS.index)
    expected = first.fillna(cohort.time.to_series().groupby(cohort.eye.values).max())
    assert_allclose(found["first_diagnosis"].loc["GI"][f"{prefix}years"], expected)
    summary = found["time_to_diagnosis"].loc["GI"]
    assert summary[f"{prefix}mean_years"] == pytest.approx(expected[LABELS == 1].mean())
    assert 0 < summary[f"{prefix}found"] == first[LABELS == 1].notna().mean() < 1
    assert summary[f"{prefix}false_alarms"] == first[LABELS == 0].notna().mean()


def test_a_history_may_be_a_plain_table_in_any_order(history, found):
    plain = history.reset_index().sort_values("time", ascending=False)
    again = follow_up_study(plain, LABELS, until=1)["performance"]
    assert_allclose(again.auc, found["performance"].auc.loc[:1.0])


def test_each_series_is_computed_once():
    time = [0, 0, 1, 2, 2, 0, 0, 0.5]
    cohort, seen = vf.make_fields(np.ones((8, 52)), time, eye=list("aaaaabcc")), []

    def count(part):
        visits = pd.Series(part.eye.values).value_counts()
        seen.append(visits.to_dict())
        return pd.DataFrame({"visits": visits, "many": visits > 2})

    history = diagnosis.metrics_by_visit(cohort, count)
    assert seen == [{"a": 3, "c": 2}, {"a": 5}]
    assert list(history.index) == [("a", 0), ("a", 1), ("a", 2), ("b", 0), ("c", 0), ("c", 0.5)]
    assert_allclose(history.visits, [np.nan, 3, 5, np.nan, np.nan, 2])
    assert history.many.dtype == "boolean"


def test_an_early_fit_that_did_not_converge_is_announced(history):
    history = history.assign(gi_converged=history.index != ("e3", 0.25))
    with pytest.warns(vf.ConvergenceWarning, match="for e3"):
        follow_up_study(history, LABELS, until=0.5)


def test_bad_input_is_refused(cohort, history):
    with pytest.raises(vf.DataError, match="by `eye` and `time`"):
        follow_up_study(trend_metrics(cohort), LABELS)
    with pytest.raises(vf.DataError, match="repeated for e0"):
        follow_up_study(pd.concat([history, history[:1]]), LABELS)
    with pytest.raises(ValueError, match="above 0 years"):
        follow_up_study(history, LABELS, step=0)
    with pytest.raises(vf.DataError, match="more than one day"):
        diagnosis.metrics_by_visit(cohort.isel(visit=cohort.time.values == 0))
    with pytest.raises(vf.DataError, match="must return a DataFrame"):
        diagnosis.metrics_by_visit(cohort, lambda part: part)
    with pytest.raises(vf.DataError, match="by eye id"):
        diagnosis.metrics_by_visit(cohort, lambda part: trend_metrics(part).reset_index(drop=True))
