from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import roc_auc_score
from statsmodels.discrete.discrete_model import Logit

import vfmodels as vf
from vfmodels.studies import diagnosis
from vfmodels.studies.diagnosis.sets import parse_sets

study = partial(diagnosis.study, folds=3, bootstraps=50)


def logit(formula, table):
    return Logit.from_formula(f"y ~ {formula}", table.assign(y=table.label.astype(int))).fit(disp=False)


def test_regressions_and_their_tests_match_statsmodels(table):
    found = study(table, "label", {"small": "a", "large": "a * b", "other": "b + noise"})
    small, large, other = (logit(formula, table) for formula in ("a", "a * b", "b + noise"))
    coefficients = found["coefficients"].loc["large"]
    assert list(coefficients.index) == ["intercept", "a", "b", "a:b"]
    assert_allclose(
        coefficients[["estimate", "se", "p"]].T, [large.params, large.bse, large.pvalues], rtol=1e-6
    )
    assert_allclose(
        found["performance"].loc["large", ["aic", "lr_p"]].tolist(), [large.aic, large.llr_pvalue]
    )
    assert_allclose(found["scores"].loc["large"].probability, large.predict(), rtol=1e-6)
    tests = found["comparisons"].xs("small", level="against")
    assert_allclose(tests.lr_p, [stats.chi2.sf(2 * (large.llf - small.llf), 2), np.nan])
    assert_allclose(tests.aic_diff, [large.aic - small.aic, other.aic - small.aic])
    expected = stats.pearsonr(small.predict(), other.predict())
    assert_allclose(found["correlations"].loc[("small", "other"), ["r", "p"]], expected, rtol=1e-6)


def test_the_threshold_is_a_point_of_the_curve(table):
    found = study(table, "label", "a + b", specificity=0.9)
    row, curve = found["performance"].iloc[0], found["roc"]
    point = curve[curve.threshold == row.threshold].iloc[0]
    assert (row.sensitivity, row.specificity) == pytest.approx((point.sensitivity, point.specificity))
    assert row.specificity >= 0.9
    assert np.trapezoid(curve.sensitivity, 1 - curve.specificity) == pytest.approx(row.auc)


@pytest.mark.parametrize("given", [False, True])
def test_cross_validation_holds_out_whole_patients(table, given):
    patient = pd.Series(np.arange(120) % 60 if given else np.arange(120) // 2, table.index)
    found = study(table, "label", "a + b", patients=patient if given else None)
    scores = found["scores"].loc["a + b"]
    # Each fold has a threshold of its own, by which it can be told.
    assert scores.cv_threshold.nunique() == 3
    assert (scores.cv_threshold.groupby(patient).nunique() == 1).all()
    for threshold, fold in scores.groupby("cv_threshold"):
        rest = table.drop(fold.index)
        assert_allclose(fold.cv_probability, logit("a + b", rest).predict(table.loc[fold.index]), rtol=1e-6)
        assert threshold == pytest.approx(study(rest, "label", "a + b")["performance"].threshold.item())
    row, flagged = found["performance"].iloc[0], scores.cv_probability > scores.cv_threshold
    assert row.cv_auc == pytest.approx(roc_auc_score(table.label, scores.cv_probability))
    assert row.cv_sensitivity == flagged[table.label].mean()
    assert row.cv_specificity == (~flagged[~table.label]).mean()


def test_sets_that_rank_alike_do_not_differ(table):
    row = study(table.assign(c=-2 * table.a), "label", ["a", "c"])["comparisons"].iloc[0]
    assert (row.delong_p, row.bootstrap_p) == (1, 1)


def test_sets_are_compared_on_the_eyes_that_both_have(table):
    table.iloc[:10, 1] = np.nan
    with pytest.warns(vf.DataWarning, match="lack b"):
        found = study(table, "label", ["a", "a + b"])
    assert found["performance"][["eyes", "not_assessable"]].to_numpy().tolist() == [[120, 0], [110, 10]]
    drop = 2 * (logit("a + b", table[10:]).llf - logit("a", table[10:]).llf)
    assert found["comparisons"].lr_p.item() == pytest.approx(stats.chi2.sf(drop, 1))


def test_formulas():
    table = pd.DataFrame(columns=["gi_slope", "gi_p", "p1", "my metric", "x+y"], dtype=float)
    gi = (("gi_slope",), ("gi_p",), ("gi_p", "gi_slope"))
    assert parse_sets(["GI + P1 + gi_p", "p1:my metric", "x+y"], table) == {
        "GI + P1 + gi_p": (*gi, ("p1",)),
        "p1:my metric": (("my metric", "p1"),),
        "x+y": (("x+y",),),
    }
    assert list(parse_sets(None, table)) == ["GI", "P1", "GI + P1", "my metric", "x+y"]


def test_labels_in_every_form(table):
    expected = study(table, "label", "a")["performance"]
    words = table.label.map({True: "progressing", False: "stable"})
    for labels in (
        table.label[::-1],
        table[["label"]].astype(float),
        words.to_dict(),
        words.astype("category"),
    ):
        pd.testing.assert_frame_equal(study(table[["a"]], labels)["performance"], expected)


def test_missing_and_spare_labels_are_announced(table):
    labels = table.label.astype(float).rename({"0_OS": "nobody"})
    labels["0_OD"] = np.nan
    with (
        pytest.warns(vf.DataWarning, match="left out: 0_OS, 0_OD"),
        pytest.warns(vf.DataWarning, match="not used: nobody"),
    ):
        assert study(table, labels, "a")["performance"].eyes.item() == 118


@pytest.mark.parametrize("complete", [True, False])
def test_separation_gives_areas_but_no_inference(table, complete):
    table["sure"] = table.label * (1 if complete else table.a > 7) * 1.0
    with pytest.warns(vf.DataWarning, match="For a . sure: it separates the classes"):
        found = study(table, "label", ["a", "a + sure"])
    row = found["performance"].loc["a + sure"]
    assert row[["aic", "lr_p"]].isna().all()
    assert (row.auc == 1) == complete
    assert row.auc > found["performance"].auc["a"]
    assert (row.cv_auc == 1) == complete
    assert "a + sure" not in found["coefficients"].index
    assert np.isnan(found["comparisons"].lr_p.item())


def test_an_outlier_is_not_separation(table):
    table.loc[table.index[table.label][0], "a"] = 500
    found = study(table, "label", "a")
    assert_allclose(found["coefficients"].estimate, logit("a", table).params, rtol=1e-6)


@pytest.mark.parametrize(("formula", "like"), [("flat", None), ("a + flat", "a"), ("a + twice", "a")])
def test_redundant_terms_are_stated(table, formula, like):
    with pytest.warns(vf.DataWarning, match="constant or follows from the others"):
        row = study(table.assign(flat=0.1, twice=2 * table.a), "label", formula)["performance"].iloc[0]
    assert np.isnan(row.aic)
    assert row.auc == pytest.approx(roc_auc_score(table.label, table[like]) if like else 0.5)


def test_a_set_with_one_class_has_no_figures(table):
    table["b"] = table.b.where(table.label)
    with pytest.warns(vf.DataWarning) as caught:
        found = study(table, "label", ["a", "b"])
    assert "For b: too few eyes of one class" in str(caught[0].message)
    assert found["performance"].loc["b", "aic":"cv_specificity"].isna().all()
    with pytest.raises(vf.DataError, match="No set can be fitted"):
        study(table, "label", "b")


def test_one_progressing_patient_cannot_be_cross_validated(table):
    with pytest.warns(vf.DataWarning, match="too few patients"):
        row = study(table.assign(label=np.arange(120) < 2), "label", "noise")["performance"].iloc[0]
    assert row.filter(like="cv_").isna().all()
    assert row.auc > 0


def test_a_criterion_is_judged_on_the_eyes_that_it_can_assess(table):
    table["verdict_x"] = np.where(table.a > 5, "progressing", "stable")
    table.iloc[:30, -1] = "not assessable"
    row, rest = study(table, "label", "a")["criteria"].loc["x"], table[30:]
    assert row.not_assessable == 30
    assert row.sensitivity == (rest.a[rest.label] > 5).mean()
    assert row.specificity == (rest.a[~rest.label] <= 5).mean()


def test_fits_that_did_not_converge_are_counted(table):
    table = table.assign(m_value=table.b, m_converged=np.arange(120) > 1)
    with pytest.warns(vf.ConvergenceWarning, match="0_OS, 0_OD"):
        assert study(table, "label", ["a", "m_value"])["performance"].unconverged.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.assign(label=0), {}, "0 progressing and 120 stable"),
        (lambda t: t.assign(label=np.nan), {}, "No eye has a label"),
        (lambda t: t.assign(label=t.label + 1), {}, "has '2'"),
        (lambda t: t.assign(a="high"), {"sets": "a"}, "'a' must hold numbers"),
        (lambda t: t.assign(a=np.inf), {}, "'a' is infinite for 0_OS"),
        (lambda t: pd.concat([t, t[:1]]), {}, "several for 0_OS"),
        (lambda t: t.rename(columns={"b": "a"}), {}, "repeat a"),
        (lambda t: t[["label"]], {}, "no set of metrics"),
        (lambda t: t.a, {}, "not a Series"),
        (None, {"labels": "lable"}, "no column 'lable'"),
        (None, {"labels": [0, 1]}, "Series or dict"),
        (None, {"labels": {"x": 1}}, "labels are for x"),
        (None, {"labels": pd.DataFrame({"x": [], "y": []})}, "one column of labels from x, y"),
        (None, {"sets": "a + c"}, "no metric 'c'. The table has a, b"),
        (None, {"sets": "a + * b"}, "Cannot read the set"),
        (None, {"against": "c"}, "sets are a, b, noise"),
        (None, {"patients": {"0_OS": 1}}, "No patient is given for 0_OD"),
        (None, {"specificity": 85}, "between 0 and 1"),
        (None, {"folds": 1}, "2 or more"),
    ],
)
def test_bad_input_is_refused(table, change, options, message):
    with pytest.raises(ValueError, match=message):
        study(change(table) if change else table, **{"labels": "label"} | options)
