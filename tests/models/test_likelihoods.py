"""The pointwise likelihood and the deviance, against PyMC and dense SciPy, in the data's own unit."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import vfmodels as vf
from tests.examples import quick_fit, small_eye, small_lattice
from tests.oracles import dense_precision
from vfmodels.evaluation.fitted import unpack
from vfmodels.models._shared.leroux_field.readings import HIDDEN, hidden_points

PLACED = {"lattice": small_lattice()}


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("sprog", PLACED),
        ("visit_trend", PLACED),
        ("pointwise_linear", {}),
        ("pointwise_change_point", {}),
        ("pointwise_change_point", {"change_point": "discrete"}),
        ("spcp", PLACED | {"slopes_before": True, "min_sd": 2.0}),
        ("spcp", PLACED | {"family": "normal"}),
        ("spcp", PLACED | {"family": "probit", "priors": {"delta_variance": 1}}),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_independent_readings(name, options):
    model = vf.MODELS[name](small_eye(options.get("family", "tobit")), **options)
    result = quick_fit(model, draws=3)
    expected = pm.compute_log_likelihood(result, model=model, extend_inferencedata=False, progressbar=False)
    np.testing.assert_allclose(
        result["log_likelihood"]["sensitivity"], expected["sensitivity"], rtol=1e-6, atol=1e-9
    )


def covariance(alpha, tau):
    weights = np.exp(-alpha * small_lattice().dissimilarity[:, 0])
    return tau**2 * np.linalg.inv(dense_precision(small_lattice(), weights, 0.99))


def conditional(mu, cov, field, unknown):
    """The mean and covariance of some points given the others."""
    gain = np.linalg.solve(cov[np.ix_(~unknown, ~unknown)], cov[np.ix_(~unknown, unknown)]).T
    return mu + gain @ (field[~unknown] - mu), cov[np.ix_(unknown, unknown)] - gain @ cov[
        np.ix_(~unknown, unknown)
    ]


def test_stbound_scores_each_reading_given_the_rest_of_its_visit():
    eye, rng = small_eye(), np.random.default_rng(1)
    declaration = vf.stbound(eye, **PLACED)._vfmodels
    draws = declaration.spec.start_chain(declaration.problem, rng).advance(1, False)
    posterior = xr.Dataset(
        {n: (("chain", "draw", f"{n}_dim"), draws[n][None]) for n in ("mu", "tau", "alpha", HIDDEN)}
    )
    field = eye["sensitivity"].values.copy()
    field[hidden_points(eye, "tobit")[0]] = 10 * draws[HIDDEN][0]
    expected = []
    for visit, site in np.argwhere(eye["sensitivity"].notnull().values):
        cov = covariance(draws["alpha"][0, visit], draws["tau"][0, visit])
        mean, variance = conditional(draws["mu"][0, visit], cov, field[visit], np.arange(6) == site)
        normal = stats.norm(mean.item(), np.sqrt(variance.item()))
        expected.append(normal.logpdf(field[visit, site]) if field[visit, site] > 0 else normal.logcdf(0))
    np.testing.assert_allclose(
        declaration.spec.log_likelihood(declaration.problem, posterior, rng)[0, 0], expected
    )


def test_stbound_deviance_integrates_hidden_points_out():
    spec, problem, posterior = unpack(quick_fit(vf.stbound(small_eye(), **PLACED)))
    mu, alpha = (posterior[name].mean(("chain", "draw")).values for name in ("mu", "alpha"))
    tau = np.sqrt((posterior["tau"] ** 2).mean(("chain", "draw")).values)
    expected = 0
    for visit, field in enumerate(small_eye()["sensitivity"].values):
        read = ~np.isnan(field)
        cov, field = covariance(alpha[visit], tau[visit])[np.ix_(read, read)], field[read]
        seen = field > 0
        expected += stats.multivariate_normal(np.full(seen.sum(), mu[visit]), cov[np.ix_(seen, seen)]).logpdf(
            field[seen]
        )
        if not seen.all():
            expected += stats.multivariate_normal(*conditional(mu[visit], cov, field, ~seen)).logcdf(
                field[~seen]
            )
    estimates = [spec.deviance(problem, posterior, np.random.default_rng(seed))[1] for seed in range(8)]
    assert np.mean(estimates) == pytest.approx(-2 * expected, abs=4.5 * stats.sem(estimates) + 1e-3)


def test_on_thickness_the_pointwise_line_is_least_squares():
    cohort = vf.simulate("shreve", eyes=2, random_seed=1)
    result = vf.fit(vf.pointwise_linear(cohort), draws=2000, random_seed=1, progressbar=False)
    name, eye = next(iter(vf.split_eyes(cohort).items()))
    profile = eye["thickness"].isel(location=3).dropna("visit")
    line = stats.linregress(profile["time"], profile)
    draws = result["posterior"].sel(eye=name).isel(location=3)
    for variable, centre, error in [
        ("slope", line.slope, line.stderr),
        ("intercept", line.intercept, line.intercept_stderr),
    ]:
        assert (
            stats.kstest(draws[variable].values.ravel(), stats.t(len(profile) - 2, centre, error).cdf).pvalue
            > 1e-4
        )
    with pytest.raises(vf.DataError, match="three readings"):
        vf.pointwise_linear(eye.isel(visit=[0, 1]))
