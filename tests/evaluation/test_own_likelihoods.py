"""Criteria of models that are not as a factory built them: the right value, or a refusal."""

import warnings

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import vfmodels as vf
from tests.cohort.eyes import run
from tests.examples import quick_fit, small_eye, small_lattice
from vfmodels.inference import runner
from vfmodels.inference.run import Run

pytestmark = [
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("ignore::vfmodels.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:.*(Pareto k|p_dic is negative):vfmodels.ComparisonWarning"),
]
READINGS = small_eye()["sensitivity"].values
Y = READINGS[~np.isnan(READINGS)]
COVARIANCE = 60 * np.eye(len(Y)) + 30


@pytest.fixture(autouse=True)
def given_draws(monkeypatch):
    """In place of NUTS: the compound steps of the original model, or else fixed draws of `mean`."""

    def sample(model, stepwise, settings):
        if origin := runner.declaration_of(model):
            whole = runner.sample_compound(origin.spec, origin.problem, settings)
            names = [variable.name for variable in model.free_RVs + model.deterministics]
            return Run({name: whole.posterior[name] for name in names}, whole.sample_stats, whole.verdict)
        draws = {"mean": np.random.default_rng(1).normal(15, 2, (2, 30))}
        return Run(draws, {"diverging": np.zeros((2, 30), bool)}, settings.judge(draws, 0))

    monkeypatch.setattr(runner, "sample_nuts", sample)


def own(likelihood):
    with pm.Model() as model:
        likelihood(pm.Normal("mean", 15, 5))
    return model


def stbound():
    return vf.stbound(small_eye(), lattice=small_lattice())


def relabelled(model):
    model = model.copy()
    model.set_dim("location", 6, coord_values=list("fedcba"))
    return model


@pytest.mark.parametrize("change", [lambda model: pm.do(model, {"phi": 1.0}), relabelled])
def test_a_change_that_leaves_the_likelihood_gives_the_factorys_criteria(change, tmp_path):
    vf.save(quick_fit(change(stbound())), tmp_path / "fit.nc")
    result, expected = vf.load(tmp_path / "fit.nc"), quick_fit(stbound())
    assert result.attrs["model"] == "custom"
    for criterion in (vf.loo, vf.waic, vf.dic):
        np.testing.assert_allclose(criterion(result), criterion(expected))
    assert vf.compare({"changed": result, "original": expected})["loo_diff"].max() == pytest.approx(0)


def test_a_fixed_variable_gives_pymcs_own_pointwise_likelihood():
    model = pm.do(vf.pointwise_linear(small_eye()), {"slope": np.full(6, -1.0)})
    result = quick_fit(model, draws=15)
    expected = pm.compute_log_likelihood(result, model=model, extend_inferencedata=False, progressbar=False)
    np.testing.assert_allclose(result["log_likelihood"]["sensitivity"], expected["sensitivity"], rtol=1e-5)


@pytest.mark.slow
def test_a_fixed_variable_that_the_likelihood_uses_enters_at_its_value():
    model = vf.shreve(vf.simulate("shreve", eyes=3, visits=4, random_seed=1))
    name = next(rv.name for rv in model.free_RVs if rv.ndim == 0)
    result, expected = quick_fit(pm.do(model, {name: 1.0}), draws=15), quick_fit(model, draws=15)
    assert (result.attrs["model"], name in result["posterior"]) == ("custom", False)
    assert vf.dic(result)["dic"] != pytest.approx(vf.dic(expected)["dic"])
    expected["posterior"][name].values[:] = 1.0
    np.testing.assert_allclose(vf.dic(result), vf.dic(expected), rtol=1e-5)
    assert result["log_likelihood"]["thickness"].shape == expected["log_likelihood"]["thickness"].shape


@pytest.mark.parametrize(
    "change",
    [
        lambda model: pm.observe(model, {"sensitivity": 1.1 * Y}),
        lambda model: pm.observe(model, {"phi": 1.0}),
        lambda model: pm.do(model, {"mu": np.zeros(5)}),
    ],
    ids=["other readings", "more readings", "a derived variable"],
)
def test_any_other_change_to_a_joint_density_is_refused(change):
    result = quick_fit(change(stbound()), draws=15)
    for criterion in (vf.loo, vf.waic, vf.dic):
        with pytest.raises(vf.DataError, match="28 readings of `sensitivity` have one log-likelihood value"):
            criterion(result)
    with pytest.raises(vf.DataError, match="not one each"):
        vf.compare({"changed": result})


def test_a_joint_density_of_the_users_own_has_a_dic_alone():
    def model(eye):
        values = eye["sensitivity"].values
        return own(
            lambda mean: pm.MvStudentT(
                "y", nu=5, mu=mean * np.ones(len(Y)), scale=COVARIANCE, observed=values[~np.isnan(values)]
            )
        )

    result = quick_fit(model(small_eye()))
    means = result["posterior"]["mean"].values.ravel()
    densities = [stats.multivariate_t(np.full(len(Y), mean), COVARIANCE, df=5).logpdf(Y) for mean in means]
    assert vf.dic(result)["mean_deviance"] == pytest.approx(-2 * np.mean(densities))
    for criterion in (vf.loo, vf.waic):
        with pytest.raises(vf.DataError, match="one log-likelihood value"):
            criterion(result)
    row = run(small_eye(), {"joint": model})[0].iloc[0]
    assert row[["loo", "loo_se", "waic", "bad_k"]].isna().all()
    assert row["dic"] == pytest.approx(vf.dic(result)["dic"])
    assert "one log-likelihood value" in row["message"]


def test_leaving_out_groups_is_said():
    result = quick_fit(
        own(lambda mean: pm.MvNormal("y", mean * np.ones(4), 60 * np.eye(4), observed=Y.reshape(7, 4)))
    )
    for criterion in (vf.loo, vf.waic):
        with pytest.warns(vf.ComparisonWarning, match="28 readings of `y` have 7 log-likelihood values"):
            criterion(result)


def by_hand(value, mean):
    normal = pm.Normal.dist(mean, 9)
    return pt.switch(value <= 0, pm.logcdf(normal, 0), pm.logp(normal, value))


@pytest.mark.parametrize(
    ("likelihood", "comparable"),
    [
        (lambda mean: pm.Normal("y", mean, 9, observed=Y), False),
        (lambda mean: pm.TruncatedNormal("y", mean, 9, lower=0, observed=Y), False),
        (lambda mean: pm.Poisson("y", mean, observed=Y), False),
        (lambda mean: pm.Censored("y", pm.Normal.dist(mean, 9), 0, 28, observed=Y), False),
        (lambda mean: pm.Censored("y", pm.Normal.dist(mean, 9), 0, 50, observed=Y), True),
        (lambda mean: pm.CustomDist("y", mean, logp=by_hand, observed=Y), True),
        (lambda mean: pm.HurdleGamma("y", 0.8, mu=mean, sigma=9, observed=Y), True),
    ],
    ids=["normal", "truncated", "discrete", "ceiling", "censored", "censored by hand", "hurdle"],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_probability_against_a_density_is_warned_of(likelihood, comparable):
    fits = {
        "mine": quick_fit(own(likelihood)),
        "sprog": quick_fit(vf.sprog(small_eye(), lattice=small_lattice())),
    }
    with warnings.catch_warnings(record=True, action="always") as caught:
        vf.compare(fits)
    said = [str(warning.message) for warning in caught if "comparable" in str(warning.message)]
    assert len(said) == (not comparable)
    assert all("sprog (censored) at 6" in message for message in said)


def test_an_uncensored_model_is_comparable_without_zeros_and_an_unknown_one_is_doubted():
    def fits(shift):
        zoo = vf.sprog(small_eye() + shift, lattice=small_lattice())
        mine = own(lambda mean: pm.Normal("y", mean, 9, observed=Y + shift))
        return {"sprog": quick_fit(zoo), "mine": quick_fit(mine)}

    assert len(vf.compare(fits(1))) == 2
    results = fits(0)
    del results["mine"].attrs["family"]
    with pytest.warns(vf.ComparisonWarning, match="not known which readings are censored in mine"):
        vf.compare(results)
