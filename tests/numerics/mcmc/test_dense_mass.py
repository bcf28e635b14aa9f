import numpy as np
import pytest
from scipy import stats

from vfmodels.numerics.mcmc.adaptation import step_ratio
from vfmodels.numerics.mcmc.dense_mass import Evaluation, Mass, dense_hmc, mass_from_curvatures


def test_the_curvature_as_mass_makes_a_narrow_ridge_easy():
    rng, covariance = np.random.default_rng(0), np.array([[1, 9.99, 0], [9.99, 100, 0.01], [0, 0.01, 0.01]])
    precision, root = np.linalg.inv(covariance), np.linalg.cholesky(covariance)

    def normal(x):
        return Evaluation(-np.vecdot(x, x @ precision) / 2, -x @ precision, x.copy())

    start, mass = rng.standard_normal((5000, 3)) @ root.T, mass_from_curvatures([precision], 0)
    outcome, proposal, by_product = dense_hmc(rng, normal, start, mass, step=0.5, leapfrogs=3)
    np.testing.assert_array_equal(by_product, proposal)
    assert outcome.accepted.mean() > 0.9
    end = np.where(outcome.accepted[:, None], proposal, start)
    for before, after in zip(np.linalg.solve(root, start.T), np.linalg.solve(root, end.T), strict=True):
        assert stats.kstest(after, "norm").pvalue > 1e-4
        assert abs(np.corrcoef(before, after)[0, 1]) < 0.2


def test_a_skewed_density_is_kept_and_a_failure_is_a_divergence():
    def log_gamma(x):
        if x[0] > 2:
            raise np.linalg.LinAlgError
        return Evaluation(3 * x[0] - np.exp(x[0]), 3 - np.exp(x))

    rng, target, mass = np.random.default_rng(0), stats.loggamma(3), mass_from_curvatures([[[3.0]]], 0.5)
    starts = target.ppf(rng.uniform(0, target.cdf(2), (4000, 1)))
    moves = [dense_hmc(rng, log_gamma, x, mass, step=rng.uniform(0.6, 1.4), leapfrogs=2) for x in starts]
    outcomes, proposals = np.concatenate([m.outcome for m in moves]), np.array([m.proposal for m in moves])
    ends = np.where(outcomes["accepted"][:, None], proposals, starts)
    assert 0.5 < (ends != starts).mean() < 0.95
    assert stats.kstest(target.cdf(ends[:, 0]) / target.cdf(2), "uniform").pvalue > 1e-4
    assert outcomes["diverging"].any()
    np.testing.assert_array_equal(outcomes["diverging"], proposals[:, 0] > 2)


def test_the_mass_forgets_early_curvatures_and_is_positive():
    curvatures = [np.diag(diagonal) for diagonal in ([99, 99, 99], [99, 99, 99], [2, -3, 0], [6, -3, 0])]
    eigenvalues, basis = mass_from_curvatures(curvatures, 0.5)
    np.testing.assert_allclose(basis * eigenvalues @ basis.T, np.diag([4, 3, 0.5]))


def test_the_step_ratio_brings_about_the_acceptance_that_it_is_asked_for():
    rng, mass = np.random.default_rng(0), Mass(np.ones(50), np.eye(50))

    def acceptance(step):
        start = rng.standard_normal((2000, 50))
        normal = lambda x: Evaluation(-np.vecdot(x, x) / 2, -x)  # noqa: E731
        return dense_hmc(rng, normal, start, mass, step=step, leapfrogs=round(1.5 / step)).outcome.acceptance

    assert acceptance(0.5 * step_ratio(0.95, acceptance(0.5).mean())).mean() == pytest.approx(0.95, abs=0.01)
