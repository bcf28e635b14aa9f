import numpy as np
import pandas as pd
import pytest

import vfmodels as vf
from vfmodels.classical.trend import poplr, trend_metrics
from vfmodels.studies.diagnosis import eye_metrics, gi_stbound_score

SHORT = {"draws": 20, "tune": 20, "chains": 2}


@pytest.fixture
def cohort():
    time = np.tile(np.arange(4.0), 3)
    values = np.random.default_rng(0).normal(28 - time[:, None], 2, (12, 52))
    values[4:8] = 0
    return vf.make_fields(values, time, eye=np.repeat(["a", "blind", "b"], 4))


def test_without_models_it_is_the_trend_metrics(cohort):
    pd.testing.assert_frame_equal(eye_metrics(cohort), trend_metrics(cohort).join(poplr(cohort)))
    pd.testing.assert_frame_equal(eye_metrics(cohort, permutations=0), trend_metrics(cohort))


def test_bad_models_are_refused_before_any_fit(cohort):
    with pytest.raises(ValueError, match="Unknown model 'sprogg'"):
        eye_metrics(cohort, "sprogg")
    with pytest.raises(TypeError, match="permutation would be passed to `fit`"):
        eye_metrics(cohort, permutation=0)


@pytest.mark.slow
def test_a_model_for_other_data_is_refused(cohort):
    with pytest.raises(ValueError, match="ar_field cannot be fitted to visual fields"):
        eye_metrics(cohort, "ar_field")


@pytest.mark.slow
def test_fits_are_flagged_and_a_refused_eye_keeps_its_row(cohort):
    with (
        pytest.warns(vf.DataWarning, match="stbound has no metrics for blind"),
        pytest.warns(vf.ConvergenceWarning, match="stbound did not converge for a, b"),
    ):
        table = eye_metrics(cohort, "stbound", random_seed=3, **SHORT)
    assert table.stbound_converged.tolist() == [False, pd.NA, False]
    assert table.verdict_gi_stbound["blind"] == "not assessable"
    pd.testing.assert_series_equal(table.gi_stbound, gi_stbound_score(table).gi_stbound)
    with pytest.warns(vf.ConvergenceWarning):
        alone = vf.progression(vf.fit(vf.stbound(vf.split_eyes(cohort)["b"]), random_seed=3, **SHORT))
    assert table.loc["b", "stbound_" + alone.index].tolist() == alone.tolist()


@pytest.mark.slow
def test_a_converged_fit_and_a_cohort_that_is_all_refused(cohort):
    eyes = vf.split_eyes(cohort)
    row = eye_metrics(eyes["a"], "sprog").iloc[0]
    assert row.sprog_converged
    assert row.sprog_global_slope == pytest.approx(row.gi_slope, abs=0.1)
    with pytest.warns(vf.DataWarning, match="no metrics for blind"):
        assert eye_metrics(eyes["blind"], "sprog").sprog_converged.isna().all()
