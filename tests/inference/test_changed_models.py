"""Copies of a model, changes to it, and initial values."""

import copy

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import vfmodels as vf
from tests.examples import quick_fit, small_eye, small_lattice
from vfmodels.inference import runner
from vfmodels.inference.declaration import declaration_of
from vfmodels.models.sprog import SPEC


@pytest.fixture
def model():
    return vf.sprog(small_eye(), lattice=small_lattice())


@pytest.fixture
def moves(monkeypatch):
    """What each chain was moved to."""
    seen, start_chain = [], SPEC.start_chain

    class Watched:
        def __init__(self, *arguments):
            self.chain = start_chain(*arguments)

        def move_to(self, values):
            seen.append(dict(values))
            self.chain.move_to(values)

        def __getattr__(self, name):
            return getattr(self.chain, name)

    monkeypatch.setitem(vars(SPEC), "start_chain", Watched)
    return seen


@pytest.mark.parametrize("duplicate", [pm.Model.copy, copy.deepcopy, lambda model: pm.do(model, {}).copy()])
def test_a_copy_gives_the_result_of_its_original(duplicate):
    model = vf.stbound(small_eye(), lattice=small_lattice())
    result, expected = quick_fit(duplicate(model)), quick_fit(model)
    xr.testing.assert_identical(result, expected)
    assert vf.loo(result)["loo_se"] > 1


@pytest.mark.usefixtures("interpreted")
def test_using_a_model_does_not_change_it():
    model = vf.stbound(small_eye(), lattice=small_lattice())
    model.dlogp()
    pm.draw(model["sensitivity"].shape)
    model.add_coord("mine", [1, 2])
    assert declaration_of(model).is_all_of(model)


@pytest.mark.parametrize("factory", [vf.sprog, vf.stbound, vf.visit_trend])
def test_other_edges_make_another_model(factory):
    """The same number of them, with the same weights."""

    def on_path(order):
        near = abs(np.subtract.outer(order, order)) == 1
        lattice = vf.Lattice(list("abcdef"), near, covariates={"depth": order}, sectors=list("LLLLLL"))
        return factory(small_eye(), lattice=lattice)

    first, second = on_path([0, 1, 2, 3, 4, 5]), on_path([0, 2, 1, 3, 4, 5])
    assert not declaration_of(first).describes(second)


def test_chains_start_at_the_users_initial_values_and_are_otherwise_dispersed(model, moves):
    usual = quick_fit(model)
    assert moves == []
    model.set_initval(model["noise_variance"], 400.0)
    model.set_initval(model["mean_level"], "prior")
    result = quick_fit(model)
    assert (result.attrs["method"], result.attrs["extended"]) == ("compound", 0)
    assert [float(move["noise_variance"]) for move in moves] == pytest.approx([400, 400])
    assert all(moves[0][name] != moves[1][name] for name in ("mean_level", "mean_trend"))
    assert not result["posterior"].equals(usual["posterior"])
    xr.testing.assert_identical(quick_fit(model), result)


def test_a_factorys_own_initial_values_are_not_the_users():
    model = vf.pointwise_linear(vf.simulate("shreve", eyes=2, visits=4, random_seed=1))
    assert declaration_of(model).users_initial_values(model) == {}
    model.set_initval(model["intercept"], np.ones((2, 36)))
    assert list(declaration_of(model).users_initial_values(model)) == ["intercept"]
    assert quick_fit(model).attrs["method"] == "compound"


@pytest.mark.parametrize(("name", "value"), [("noise_variance", -np.ones(6)), ("slope", np.zeros(5))])
def test_an_impossible_initial_value_is_refused_by_name(name, value):
    model = vf.pointwise_linear(small_eye())
    model.set_initval(model[name], value)
    with pytest.raises(ValueError, match=f"initial value of `{name}`"):
        quick_fit(model)


@pytest.mark.slow
@pytest.mark.parametrize("discrete", [False, True])
def test_nuts_starts_at_the_initial_values(discrete):
    """No chain can cross from one of these modes to another, and the default start is the middle one."""
    with pm.Model() as model:
        x = pm.NormalMixture("x", np.ones(3) / 3, [-100, 0, 100], 1, initval=100.0)
        pm.Normal("y", x + (pm.Bernoulli("k", 0.5) if discrete else 0), 1000, observed=[0.0, 1.0])
    result = quick_fit(model, cores=1)
    assert (abs(result["posterior"]["x"] - 100) < 6).all()
    assert np.isfinite(vf.dic(result)["mean_deviance"])


@pytest.mark.slow
def test_nuts_feels_an_appended_potential_and_a_changed_transform():
    model = vf.pointwise_linear(small_eye())
    model.potentials.append(-100 * ((model["slope"] - 7) ** 2).sum())
    model.rvs_to_transforms[model["noise_variance"]] = pm.distributions.transforms.Interval(100, 101)
    model.set_initval(model["noise_variance"], np.full(6, 100.5))
    with pytest.warns(vf.SamplerWarning, match="changed"):
        result = quick_fit(model, tune=200)
    assert (result.attrs["model"], result.attrs["extended"]) == ("pointwise_linear", 1)
    assert result["posterior"]["slope"].mean() == pytest.approx(7, abs=0.1)
    assert (abs(result["posterior"]["noise_variance"] - 100.5) < 0.5).all()


@pytest.mark.usefixtures("interpreted")
def test_relabelled_coordinates_never_stand_beside_the_old_ones(model, monkeypatch):
    declaration = declaration_of(model)
    monkeypatch.setattr(
        runner,
        "sample_nuts",
        lambda *arguments: runner.sample_compound(declaration.spec, declaration.problem, arguments[-1]),
    )
    model.set_dim("location", 6, coord_values=list("fedcba"))
    with pytest.warns(vf.SamplerWarning, match="changed"):
        result = quick_fit(model, draws=5)
    labels = {"".join(group["location"].values) for group in result.children.values() if "location" in group}
    assert (result.attrs["model"], labels) == ("custom", {"fedcba"})
    with pytest.raises(vf.DataError, match="from one of its factories"):
        vf.forecast(result, [3])
