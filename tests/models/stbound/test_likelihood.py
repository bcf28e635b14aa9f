"""The pointwise likelihood and the deviance, against dense SciPy, in the data's own unit."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import vfmodels as vf
from tests.examples import quick_fit, small_eye, small_lattice
from tests.oracles import conditional, dense_precision
from vfmodels.evaluation.fitted import unpack
from vfmodels.models._shared.leroux_field.readings import HIDDEN, hidden_points

PLACED = {"lattice": small_lattice()}


def covariance(alpha, tau):
    weights = np.exp(-alpha * small_lattice().dissimilarity[:, 0])
    return tau**2 * np.linalg.inv(dense_precision(small_lattice(), weights, 0.99))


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
