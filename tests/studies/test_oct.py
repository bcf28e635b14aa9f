"""Slopes, new eyes, forecasts, the hold-out and the table, from fits to small simulated cohorts."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import vfmodels as vf
from tests.examples import quick_fit, small_eye
from tests.models.shreve.cohorts import PLACES, assert_normal, dense_eye, small_cohort
from tests.oracles import disagreements
from vfmodels.distributions import matern_covariance
from vfmodels.evaluation.fitted import unpack
from vfmodels.studies.oct import hide_readings, model_table, mspe, new_eyes, slopes, table

pytestmark = pytest.mark.filterwarnings("ignore::vfmodels.ConvergenceWarning")
QUICK = {"draws": 30, "tune": 5, "chains": 1, "progressbar": False}


@pytest.fixture(scope="module")
def cohort():
    return small_cohort(5, visits=(6, 8), missing=0, eye_scale=(16, 2, 0.3))


@pytest.fixture(scope="module")
def training(cohort):
    return hide_readings(cohort, 0.4, random_seed=0)


@pytest.fixture(scope="module")
def result(training):
    return quick_fit(vf.shreve(training), draws=40)


@pytest.fixture(scope="module")
def frozen(result):
    """One draw many times over, under which all that is drawn afresh has a known distribution."""
    repeated = result.isel(chain=[0], draw=np.zeros(600, dtype=int), missing_dims="ignore")
    return repeated, repeated["posterior"].to_dataset().isel(chain=0, draw=0).astype(float)


def visit_covariance(point):
    return matern_covariance(PLACES, point["visit_scale"].item(), point["visit_lengthscale"].item())


def renamed(eye):
    return eye.assign_coords(eye=("visit", np.full(eye.sizes["visit"], "new")))


def test_slopes_of_least_squares_have_the_t_intervals(cohort):
    found = slopes(quick_fit(vf.pointwise_linear(cohort), draws=4000), 0.8)
    for (eye, location), row in found.iterrows():
        profile = vf.split_eyes(cohort)[eye]["thickness"].sel(location=location)
        line = stats.linregress(profile["time"], profile)
        law = stats.t(profile.size - 2, line.slope, line.stderr)
        np.testing.assert_allclose(
            law.cdf([row["low"], row["high"], 0]), [0.1, 0.9, row["p_thinning"]], atol=0.025
        )
        assert row["readings"] == profile.size
        assert row["trend"] == (
            "worsening" if row["high"] < 0 else "improving" if row["low"] > 0 else "uncertain"
        )
    assert found["trend"].nunique() == 3


def test_progression_counts_the_significant_slopes(result):
    trend, metrics = slopes(result)["trend"], vf.progression(result)
    assert metrics["share_worsening"] == (trend == "worsening").mean() > 0
    assert metrics["share_improving"] == (trend == "improving").mean()


def test_a_forecast_has_new_noise_and_a_new_visit_effect(frozen):
    repeated, point = frozen
    draws = vf.forecast(repeated, [1.0, 5.0], random_seed=0)
    assert draws.dims == ("chain", "draw", "eye", "time", "location")
    eye = point.isel(eye=1)
    mean = np.r_[eye["intercept"] + eye["slope"], eye["intercept"] + 5 * eye["slope"]]
    covariance = np.kron(np.eye(2), visit_covariance(point) + np.diag(np.exp(2 * eye["log_sd"])))
    assert_normal(draws.values[0, :, 1].reshape(-1, 12), mean, covariance)


def test_log_likelihood_and_dic_are_conditional_on_the_visit_effects(frozen, training):
    repeated, point = frozen
    eye, prior = point.sel(eye=training["eye"]), visit_covariance(point)
    residuals = (training["thickness"] - eye["intercept"] - eye["slope"] * training["time"]).values
    at_mean, spread = [], []
    for residual, sd in zip(residuals, np.exp(eye["log_sd"].values), strict=True):
        seen = ~np.isnan(residual)
        block = prior[np.ix_(seen, seen)]
        gain = np.linalg.solve(block + np.diag(sd[seen] ** 2), block).T
        at_mean.extend(stats.norm(gain @ residual[seen], sd[seen]).logpdf(residual[seen]))
        spread.extend(np.diag(block - gain @ block) / sd[seen] ** 2)

    spec, problem, posterior = unpack(repeated)
    terms = spec.log_likelihood(problem, posterior, np.random.default_rng(0))[0]
    expected = np.array(at_mean) - np.array(spread) / 2
    assert np.abs((terms.mean(axis=0) - expected) / stats.sem(terms)).max() < 4.5
    criteria = vf.dic(repeated)
    error = np.sqrt(2 * criteria["p_dic_variance"] / len(terms))
    assert criteria["mean_deviance"] == pytest.approx(-2 * expected.sum(), abs=4.5 * error)
    assert criteria["p_dic"] == pytest.approx(sum(spread), abs=4.5 * error)


def test_the_hold_out_hides_a_fifth_of_each_eyes_last_readings():
    whole = vf.simulate("shreve", eyes=3, visits=4, random_seed=0)
    whole["thickness"][3, :4] = whole["thickness"][7] = np.nan
    before = whole.copy(deep=True)
    hidden = hide_readings(whole, random_seed=0)["thickness"].isnull() & whole["thickness"].notnull()
    assert hidden.sum("location").values.tolist() == [0, 0, 0, 6, 0, 0, 7, 0, 0, 0, 0, 7]
    xr.testing.assert_identical(whole, before)


def test_mspe_predicts_with_the_visits_own_effect(frozen, cohort, training):
    repeated, point = frozen
    prior, squares, variances = visit_covariance(point), [], []
    for visit in np.flatnonzero(training["thickness"].isnull().any("location")):
        scan, hidden = cohort.isel(visit=visit), training["thickness"][visit].isnull().values
        eye = point.sel(eye=scan["eye"].item())
        residual = (scan["thickness"] - eye["intercept"] - eye["slope"] * scan["time"]).values
        total, cross = prior + np.diag(np.exp(2 * eye["log_sd"])), prior[np.ix_(hidden, ~hidden)]
        gain = np.linalg.solve(total[np.ix_(~hidden, ~hidden)], cross.T).T
        squares.extend((residual[hidden] - gain @ residual[~hidden]) ** 2)
        variances.extend(np.diag(prior[np.ix_(hidden, hidden)] - gain @ cross.T))
    found, squares, variances = mspe(repeated, cohort), np.array(squares), np.array(variances)
    # Standard errors as if the two hidden readings of a visit were perfectly correlated.
    errors = [np.sqrt(2 * terms.sum() / 600) / 10 for terms in (4 * squares * variances, 2 * variances**2)]
    assert found["hidden"] == 10
    assert found["mspe_of_mean"] == pytest.approx(squares.mean(), abs=4.5 * errors[0])
    assert found["mspe"] - found["mspe_of_mean"] == pytest.approx(variances.mean(), abs=4.5 * errors[1])


def test_mspe_refuses_other_data(result, cohort, training):
    with pytest.raises(vf.DataError, match="saw every reading"):
        mspe(result, training)
    for other in (cohort + 1, cohort.isel(visit=slice(-1))):
        with pytest.raises(vf.DataError, match="not of this cohort"):
            mspe(result, other)


def test_a_new_eyes_lines_are_the_normal_posterior_under_the_cohorts_draw(cohort):
    result = quick_fit(vf.shreve(cohort, eye_sd=False), draws=2, tune=5, chains=1)
    repeated = result.isel(draw=np.zeros(500, dtype=int), missing_dims="ignore")
    point = result["posterior"].to_dataset().isel(chain=0, draw=0)
    eye = renamed(vf.split_eyes(cohort)["simulated1"]).isel(visit=[0, 3])
    drawn = new_eyes(repeated, eye.isel(location=[5, 0, 2, 3]), random_seed=0)["posterior"]

    eye["thickness"][:, [1, 4]] = np.nan
    mean, log_sd = np.split(point["population_effects"].values.ravel(), [12])
    readings, design, noise = dense_eye(
        eye["thickness"].values, eye["time"].values, log_sd, visit_covariance(point)
    )
    prior = matern_covariance(
        PLACES, *(point[f"eye_{name}"].values for name in ("scale", "lengthscale", "matrix"))
    )
    gain = np.linalg.solve(design @ prior @ design.T + noise, design @ prior).T
    lines = np.hstack([drawn[name].values[0, :, 0] for name in ("intercept", "slope")])
    assert_normal(lines, mean + gain @ (readings - design @ mean), prior - gain @ design @ prior)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::vfmodels.ConvergenceWarning")
def test_a_new_eye_is_judged_as_a_refit_of_a_large_cohort_would():
    whole = small_cohort(150, eye_scale=(16, 1, 0.4), visit_scale=1.0)
    last = whole["eye"].values == "simulated150"
    refit, without = (
        quick_fit(vf.shreve(data), draws=300, tune=60) for data in (whole, whole.isel(visit=~last))
    )
    new = new_eyes(without, whole.isel(visit=last), random_seed=0)
    own = refit.isel(eye=[-1], missing_dims="ignore")
    assert disagreements(new, own, ["intercept", "slope", "log_sd"]) == []


def test_new_eyes_can_be_saved_and_forecast(result, cohort, tmp_path):
    vf.save(
        new_eyes(result, renamed(vf.split_eyes(cohort)["simulated2"]), random_seed=0), tmp_path / "new.nc"
    )
    loaded = vf.load(tmp_path / "new.nc")
    assert slopes(loaded).index.unique("eye").tolist() == ["new"]
    assert vf.forecast(loaded, [5.0]).shape == (2, 40, 1, 1, 6)
    assert loaded.attrs["converged"] == 0


def test_new_eyes_that_do_not_match_the_cohort_are_named(result, cohort):
    few, eye = result.isel(draw=[0], missing_dims="ignore"), vf.split_eyes(cohort)["simulated2"]
    with pytest.warns(vf.DataWarning, match="simulated2 too"):
        new_eyes(few, eye)
    with pytest.warns(vf.DataWarning, match="Left out superpixel 2.2"):
        new_eyes(few, renamed(vf.simulate("shreve", eyes=1, random_seed=0)))
    with pytest.raises(vf.DataError, match="labels and coordinates"):
        new_eyes(few, eye.assign_coords(x=eye["x"] * 3))
    with pytest.raises(vf.DataError, match="looks like mm"):
        new_eyes(few, eye / 1000)
    with pytest.raises(vf.DataError, match="Only a fit of the unchanged shreve"):
        new_eyes(quick_fit(vf.pointwise_linear(cohort)), eye)
    with pytest.raises(vf.DataError, match="needs a fit to OCT thickness"):
        slopes(quick_fit(vf.pointwise_linear(small_eye())))


@pytest.mark.filterwarnings("ignore::vfmodels.ComparisonWarning")
def test_the_table_resumes_and_keeps_what_is_not_its_own(cohort, tmp_path, monkeypatch):
    path, fitted = tmp_path / "table.csv", []
    monkeypatch.setattr(
        table, "fit", lambda model, **settings: fitted.append(model) or vf.fit(model, **settings)
    )
    with pytest.warns(vf.ConvergenceWarning, match="SLR did not converge"):
        first = model_table(cohort, ["SLR"], out=path, **QUICK)
    both = model_table(cohort, ["SHRE-(b)", "SLR"], out=path, **QUICK)
    assert len(fitted) == 4
    assert fitted[-1]._vfmodels.problem.options == {
        "visit_effects": False,
        "population_sd": True,
        "eye_sd": False,
        "nu": 0.5,
    }
    pd.testing.assert_frame_equal(both.loc[["SLR"]], first)
    assert (
        first["waic"].item() == vf.waic(vf.fit(vf.pointwise_linear(cohort), random_seed=0, **QUICK))["waic"]
    )

    saved = path.read_bytes()
    for data, seed in [(cohort + 1, 0), (cohort, 1)]:
        with pytest.raises(vf.DataError, match="not a table of these data"):
            model_table(data, ["SLR"], out=path, random_seed=seed, **QUICK)
    assert path.read_bytes() == saved


def test_a_table_that_the_first_release_saved_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "fit", lambda *_, **__: pytest.fail("A saved row was fitted again."))
    scans = vf.make_thickness(
        70 + np.arange(8 * 36).reshape(8, 36) ** 2 % 23, [0, 1, 2, 3] * 2, eye=[*"aaaabbbb"]
    )
    (tmp_path / "table.csv").write_text(
        "model,waic,p_waic,loo,p_loo,loo_se,bad_k,converged,mspe,mspe_of_mean,holdout_converged,run\n"
        "SHREVE,1.0,2.0,3.0,4.0,5.0,0.0,1.0,6.0,7.0,1.0,run-419dfe6c3d86\n"
    )
    assert model_table(scans, ["SHREVE"], out=tmp_path / "table.csv").loc["SHREVE", "mspe"] == 6


@pytest.mark.filterwarnings("ignore:WAIC and LOO are unreliable")
def test_the_table_says_when_least_squares_cannot_be_fitted(cohort):
    with pytest.warns(vf.ComparisonWarning, match="SLR is left out"):
        found = model_table(cohort.isel(visit=slice(-5)), ["SHRE-(ab)", "SLR"], **QUICK)
    assert found.index.tolist() == ["SHRE-(ab)"]
