import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import logit

import vfmodels as vf
from vfmodels.studies.diagnosis import gi_stbound_score, study


@pytest.fixture(scope="module")
def lions(shared):
    return pd.read_csv(shared / "data/clinical/lions-eye-metrics.csv")


@pytest.fixture(scope="module")
def reference(shared):
    return pd.read_csv(shared / "reference/lions-eye-roc.csv", index_col="predictors")


def assert_matches(found, reference):
    last = found["coefficients"].groupby("set").last().loc[reference.index]
    performance = found["performance"].loc[reference.index, ["eyes", "aic", "auc", "pauc"]]
    assert_allclose(performance, reference[["n", "aic", "auc", "pauc"]], atol=5e-6, rtol=0)
    assert_allclose(last.estimate_per_sd, reference.last_coefficient, atol=5e-6, rtol=0)
    # R's glm stops early: the error of plr is 0.249278 by default, and 0.249330 with epsilon = 1e-14.
    assert_allclose(last[["se_per_sd", "p"]], reference[["se", "p"]], atol=1e-4, rtol=0)


def test_table_2_1_and_its_areas(lions, reference):
    with pytest.warns(vf.DataWarning, match="81, 82, 123 lack plr"):
        found = study(lions, "progressing", reference.index[:4], folds=2, bootstraps=10)
    assert_matches(found, reference[:4])
    slopes = found["coefficients"].drop("intercept", level="term")
    published = [[0.40, 0.16, 2.55], [-0.59, 0.25, -2.37], [-0.07, 0.17, -0.41], [0.39, 0.16, 2.44]]
    assert slopes[["estimate_per_sd", "se_per_sd", "z"]].round(2).to_numpy().tolist() == published
    assert slopes.p.round(3).tolist() == [0.011, 0.018, 0.680, 0.015]
    correlations = found["metric_correlations"].r.xs("st_cv", level="second")
    assert correlations.round(2).to_dict() == {"mean_cv": 0.06, "plr": 0.11, "space_cv": 0.48}


def test_combined_sets_and_delongs_test(lions, reference):
    found = study(lions.fillna({"plr": 1}), "progressing", reference.index[4:], folds=2, bootstraps=10)
    assert_matches(found, reference[4:])
    assert found["comparisons"].delong_p.item() == pytest.approx(0.1992, abs=5e-5)


def test_the_published_score_term_by_term():
    names = ["gi_slope", "gi_p", "stbound_alpha_cv_mean", "stbound_alpha_cv_sd"]
    rows = [[0, 0, 0, 0], [0, 1, 0, 0], [1, 0, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 1, 1]]
    log_odds = logit(gi_stbound_score(pd.DataFrame(rows, columns=names)).gi_stbound)
    added = [0, -0.25, -1.373, -0.25 - 1.373 + 1.87, 7.47, -8.92, 7.47 - 8.92 - 13.37]
    assert_allclose(log_odds + 1.75, added, atol=1e-9)


def test_the_published_threshold():
    mean = (logit([0.3249, 0.3251, np.nan]) + 1.75) / 7.47
    metrics = pd.DataFrame(
        {"gi_slope": 0, "gi_p": 0, "stbound_alpha_cv_mean": mean, "stbound_alpha_cv_sd": 0}
    )
    assert gi_stbound_score(metrics).verdict_gi_stbound.tolist() == [
        "stable",
        "progressing",
        "not assessable",
    ]
    with pytest.raises(vf.DataError, match="no metric 'gi_p'"):
        gi_stbound_score(metrics.drop(columns="gi_p"))
