"""Posteriors against other people's software, long independent runs, published figures and NUTS."""

import itertools

import arviz_stats
import numpy as np
import pytest
from scipy import special, stats

import vfmodels as vf
from tests.examples import small_eye, small_lattice
from tests.oracles import dense_precision, disagreements, disagreements_with_reference
from vfmodels.evaluation.criteria import psis_loo

slow = pytest.mark.slow
floored = pytest.mark.filterwarnings("ignore:At location 39 a run:vfmodels.DataWarning")


def fit(model, **settings):
    result = vf.fit(model, random_seed=1, progressbar=False, **settings)
    assert result.attrs["converged"] == 1
    return result


@pytest.mark.parametrize(
    ("reference", "name", "options", "method"),
    [
        ("sprog-vfseries", "sprog", {}, "compound"),
        ("stbound-vfseries", "stbound", {}, "compound"),
        ("stbound-ar1-vfseries", "stbound", {"temporal": "ar1"}, "compound"),
        pytest.param("spcp-vfseries", "spcp", {"min_sd": 0}, "compound", marks=slow),
        pytest.param("spcp-vfseries", "spcp", {}, "compound", marks=[slow, floored]),
        pytest.param("sprog-sunyiu-right", "sprog", {}, "compound", marks=slow),
        pytest.param("stbound-sunyiu-right", "stbound", {}, "compound", marks=slow),
        pytest.param("spcp-sunyiu-right", "spcp", {"min_sd": 0}, "compound", marks=slow),
        pytest.param("spcp-sunyiu-right", "spcp", {"min_sd": 0.29}, "compound", marks=slow),
        pytest.param("sprog-vfseries", "sprog", {}, "nuts", marks=slow),
        pytest.param("stbound-vfseries", "stbound", {}, "nuts", marks=slow),
        pytest.param("stbound-ar1-vfseries", "stbound", {"temporal": "ar1"}, "nuts", marks=pytest.mark.long),
    ],
)
def test_reference_posteriors(shared, reference, name, options, method):
    file = "vfseries" if "vfseries" in reference else "sunyiu-right"
    model = vf.MODELS[name](vf.read_fields(shared / f"data/fields/{file}.csv"), **options)
    result = fit(model, method=method)
    assert disagreements_with_reference(result, shared / f"reference/{reference}.csv") == []
    if method == "nuts":
        compound = fit(model)
        assert list(compound["posterior"].data_vars) == list(result["posterior"].data_vars)
        assert disagreements(result, compound) == []


@pytest.fixture(scope="module")
def stbound(example_eye):
    return fit(vf.stbound(example_eye), draws=4000)


def test_published_st_cv_and_womblr_dic(stbound):
    # The published figure has a Monte Carlo error too: that of the reference run of womblR.
    error = np.hypot(float(arviz_stats.mcse(stbound["posterior"]["alpha_cv"].values)), 0.003)
    assert vf.progression(stbound)["alpha_cv_mean"] == pytest.approx(0.1912, abs=4.5 * error)
    criterion = vf.dic(stbound)
    assert criterion["dic"] == pytest.approx(3064.4, abs=1)
    assert criterion["p_dic"] == pytest.approx(8.2, abs=1)


@slow
def test_the_published_space_cv_is_that_of_the_lower_mode_of_alpha(example_eye):
    """Under the published prior α has a second mode above 35, which a short random walk never reaches."""
    draws = fit(vf.lee_mitchell(example_eye, priors={"alpha_upper": 10}))["posterior"]["alpha_cv"].values
    error = float(arviz_stats.mcse(draws))
    assert draws.mean() == pytest.approx(0.2576, abs=4.5 * error + 0.02 * draws.std())


@slow
def test_the_weight_of_the_upper_mode_against_quadrature(example_eye):
    lattice, visits = vf.field_lattice(), [1, 3]
    z = lattice.dissimilarity[:, 0]
    cuts = np.append(0, np.log(2) / np.unique(z[z > 0])[::-1])
    result = fit(vf.lee_mitchell(example_eye.isel(visit=visits)), draws=10_000)
    field = example_eye["sensitivity"].values[visits[1]] / 10
    seen, masses = field > 0, []
    for low, high in itertools.pairwise(cuts):
        shape = np.linalg.inv(dense_precision(lattice, z * (low + high) / 2 <= np.log(2), 0.99))
        mass = 0
        for variance in np.exp(np.arange(-6.5, 2, 0.2)):
            cov = variance * shape + 1e5
            gain = np.linalg.solve(cov[seen][:, seen], cov[seen][:, ~seen]).T
            rest = cov[~seen][:, ~seen] - gain @ cov[seen][:, ~seen]
            root = np.linalg.cholesky(cov[seen][:, seen])
            density = np.exp(-(np.linalg.solve(root, field[seen]) ** 2).sum() / 2) / np.diag(root).prod()
            below = stats.multivariate_normal(gain @ field[seen], rest, seed=1).cdf(field[~seen])
            mass += density * below * variance * stats.invgamma.pdf(variance, 0.001, scale=0.001)
        masses.append((high - low) * mass)
    upper = (result["posterior"]["alpha"].values[..., 1] > cuts[-2]).astype(float)
    assert 0.5 < upper.mean() < 0.99
    assert upper.mean() == pytest.approx(masses[-1] / sum(masses), abs=4.5 * float(arviz_stats.mcse(upper)))


@slow
def test_stbound_loo_against_refits(example_eye, stbound):
    """A refit has the reading as a hidden point. Its predictive density is the mean of its conditional."""
    from vfmodels.models._shared.leroux_field.readings import HIDDEN, hidden_points

    record, observed = psis_loo(stbound), stbound["observed_data"]["sensitivity"]
    trusted = record.pareto_k.values < 0.5
    chosen = [np.flatnonzero(trusted & (observed.values == 0))[0], *np.flatnonzero(trusted)[[5, 200, 400]]]
    lattice = vf.field_lattice()
    for reading in chosen:
        visit, site = divmod(reading, 52)
        without = example_eye.copy(deep=True)
        without["sensitivity"].values[visit, site] = np.nan
        declaration = vf.stbound(without)._vfmodels
        chain = declaration.spec.start_chain(declaration.problem, np.random.default_rng(reading))
        chain.advance(200, True)
        draws = chain.advance(8000, False)
        field = np.tile(without["sensitivity"].values, (8000, 1, 1))
        field[:, hidden_points(without, "tobit")[0]] = 10 * draws[HIDDEN]
        touching = (lattice.edges == site).any(axis=1)
        weights = 0.99 * np.exp(-draws["alpha"][:, visit, None] * lattice.dissimilarity[touching, 0])
        degree = weights.sum(axis=1) + 0.01
        pull = (weights * field[:, visit, lattice.edges[touching].sum(axis=1) - site]).sum(axis=1)
        mean, sd = (pull + 0.01 * draws["mu"][:, visit]) / degree, draws["tau"][:, visit] / np.sqrt(degree)
        value = observed.values[reading]
        density = (
            np.exp(-(((value - mean) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
            if value
            else special.ndtr(-mean / sd)
        )
        ratios = np.exp(-stbound["log_likelihood"]["sensitivity"].values[..., reading])
        error = np.hypot(*(float(arviz_stats.mcse(x)) / x.mean() for x in (density[None], ratios)))
        assert float(record.elpd_i[reading]) == pytest.approx(np.log(density.mean()), abs=4.5 * error)


NARROW_SPCP = {
    "delta_mean": (2, -0.5, -1, 0, 1),
    "delta_variance": 0.3,
    "sigma_degrees": 25,
    "sigma_scale": 4,
    "alpha_upper": 4,
}


@slow
@pytest.mark.filterwarnings("ignore::vfmodels.ConvergenceWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("pointwise_linear", {}),
        ("pointwise_change_point", {}),
        ("pointwise_change_point", {"change_point": "discrete"}),
        ("spcp", {"priors": NARROW_SPCP, "rho": 0.8, "min_sd": 1.0, "lattice": small_lattice()}),
        (
            "lee_mitchell",
            {"priors": {"mu_variance": 4, "tau_squared": (4, 2)}, "rho": 0.8, "lattice": small_lattice()},
        ),
    ],
)
def test_compound_steps_against_nuts_on_a_small_eye(name, options):
    """The kink at a change point makes NUTS diverge now and then, so only its mixing is required."""
    model = vf.MODELS[name](small_eye(), **options)
    nuts = vf.fit(model, method="nuts", draws=3000, random_seed=1, progressbar=False)
    assert nuts.attrs["max_r_hat"] < 1.05
    assert disagreements(nuts, fit(model)) == []
