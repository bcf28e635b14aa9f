import threading

import cloudpickle
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from pymc.model.transform.conditioning import change_value_transforms

import vfmodels as vf
from tests.examples import quick_fit, small_eye, small_lattice
from vfmodels.inference import runner
from vfmodels.inference.spec import Schedule
from vfmodels.models.sprog import SPEC, sampler


@pytest.fixture
def model():
    return vf.sprog(small_eye(), lattice=small_lattice())


@pytest.fixture
def short_schedule(monkeypatch):
    def use(**settings):
        monkeypatch.setitem(vars(SPEC), "schedule", lambda problem: Schedule(**settings))

    return use


def test_the_same_seed_gives_the_same_draws_on_any_number_of_cores(model):
    first, again, other = (
        quick_fit(model, cores=1),
        quick_fit(model, cores=2),
        quick_fit(model, random_seed=2),
    )
    xr.testing.assert_identical(first, again)
    assert not np.array_equal(first["posterior"]["sigma"], other["posterior"]["sigma"])


def test_sampling_goes_on_until_the_verdict_is_good(short_schedule):
    short_schedule(draws=150, block=35)
    result = vf.fit(vf.sprog(vf.simulate("sprog", random_seed=1)), random_seed=1, progressbar=False)
    assert result.attrs["converged"] == 1
    assert result["sample_stats"]["iteration"].max() > 150
    assert result["posterior"].sizes["draw"] <= 300


def test_a_spent_budget_warns_and_the_kept_draws_are_those_of_one_long_run(model, short_schedule):
    short_schedule(tune=20, draws=10, budget=80, block=7)
    with pytest.warns(vf.ConvergenceWarning, match="kappa_slope.*try more `draws`"):
        result = vf.fit(model, chains=2, random_seed=1, progressbar=False)
    assert result.attrs["converged"] == 0
    kept = result["sample_stats"]["iteration"].values[0]
    assert kept[-1] == 80
    np.testing.assert_array_equal(
        result["posterior"]["sigma"], quick_fit(model, draws=80)["posterior"]["sigma"][:, kept - 1]
    )


def test_an_interrupt_leaves_no_worker(model, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(sampler.SprogChain, "advance", interrupted)
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        quick_fit(model)
    assert threading.active_count() == before


def test_compound_steps_compile_nothing_in_pytensor(model, monkeypatch):
    import pytensor.compile.maker

    monkeypatch.setattr(
        pytensor.compile.maker.FunctionMaker, "__init__", lambda *_, **__: pytest.fail("compiled")
    )
    assert quick_fit(model).attrs["method"] == "compound"


def add_prior(model):
    with model:
        pm.Normal("extra")
    return model


def add_potential(model):
    pm.Potential("pull", -(model["mean_level"] ** 2), model=model)
    return model


def overwrite_readings(model):
    model.rvs_to_values[model["sensitivity"]].data[0] += 1
    return model


def replace_readings(model):
    model.rvs_to_values[model["sensitivity"]] = model.rvs_to_values[model["sensitivity"]] + 1
    return model


def observe_anew(model):
    return pm.observe(model, {"sensitivity": np.full(28, 20.0)})


def intervene(model):
    return pm.do(model, {"mean_trend": 0.0})


def append_potential(model):
    model.potentials.append(-(model["mean_level"] ** 2))
    return model


def count_twice(model):
    model.observed_RVs.append(model["sensitivity"])
    return model


def drop_readings(model):
    model.observed_RVs.clear()
    return model


def bound_in_place(model):
    model.rvs_to_transforms[model["noise_variance"]] = pm.distributions.transforms.Interval(1, 2)
    return model


def bound_a_copy(model):
    return change_value_transforms(model, {"mean_trend": pm.distributions.transforms.log})


def relabel(model):
    model.set_dim("location", 6, coord_values=list("fedcba"))
    return model


def change_dims(model):
    model.add_coord("point", list("uvwxyz"))
    model.named_vars_to_dims["slope"] = ("point",)
    return model


def extend_a_copy(model):
    return add_potential(model.copy())


@pytest.mark.parametrize(
    "change",
    [
        *(add_prior, add_potential, overwrite_readings, replace_readings, observe_anew, intervene),
        *(append_potential, count_twice, drop_readings, bound_in_place, bound_a_copy),
        *(relabel, change_dims, extend_a_copy),
    ],
)
@pytest.mark.filterwarnings("ignore::vfmodels.SamplerWarning")
def test_a_changed_model_is_never_sampled_as_if_unchanged(model, change, monkeypatch):
    class ReachedNuts(Exception):
        pass

    def nuts(*_):
        raise ReachedNuts

    monkeypatch.setattr(runner, "sample_nuts", nuts)
    changed = change(model)
    with pytest.raises(ValueError, match="exactly what a vfmodels factory built"):
        vf.fit(changed, method="compound")
    with pytest.raises(ValueError, match="exactly what a vfmodels factory built"):
        vf.CompoundStep(model=changed)
    with pytest.raises(ReachedNuts):
        vf.fit(changed)


def test_a_model_keeps_its_own_copy_of_the_data_and_survives_pickling():
    eye = small_eye()
    model = vf.sprog(eye, lattice=small_lattice())
    before = quick_fit(model)
    eye["sensitivity"].values[:] = 30
    xr.testing.assert_identical(quick_fit(cloudpickle.loads(cloudpickle.dumps(model))), before)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"draws": 0}, "`draws`"),
        ({"chains": 1.5}, "`chains`"),
        ({"tune": -1}, "`tune`"),
        ({"method": "hmc"}, "'hmc'"),
    ],
)
def test_bad_settings_are_refused_by_name(model, settings, message):
    with pytest.raises(ValueError, match=message):
        vf.fit(model, **settings)


@pytest.mark.slow
def test_an_extended_model_falls_back_to_nuts_and_feels_its_extension(model):
    pm.Potential("pull", -100 * (model["mean_trend"] - 7) ** 2, model=model)
    with pytest.warns(vf.SamplerWarning, match="changed"):
        result = quick_fit(model, draws=200, tune=300)
    assert (result.attrs["method"], result.attrs["model"], result.attrs["extended"]) == ("nuts", "sprog", 1)
    assert result["posterior"]["mean_trend"].mean() == pytest.approx(7, abs=0.1)
    assert np.isfinite(vf.dic(result)["dic"])


def test_a_model_of_the_users_own(tmp_path):
    readings = np.random.default_rng(1).normal(3, 1, 40)
    with pm.Model(coords={"case": range(40)}) as model:
        pm.Normal("y", pm.Normal("mean", 0, 100), pm.Data("sd", 1.0), observed=readings, dims="case")
    result = vf.fit(model, random_seed=1, progressbar=False)
    assert (result.attrs["model"], result.attrs["method"], result.attrs["converged"]) == ("custom", "nuts", 1)
    error = 1 / np.sqrt(40 * result.attrs["min_ess_bulk"])
    assert result["posterior"]["mean"].mean() == pytest.approx(readings.mean(), abs=4.5 * error)
    xr.testing.assert_equal(result, vf.fit(model, random_seed=1, cores=1, progressbar=False))
    vf.save(result, tmp_path / "own.nc")
    assert vf.compare({"own": vf.load(tmp_path / "own.nc")}).loc["own", "p_dic"] == pytest.approx(1, abs=0.2)
    assert vf.progression(result).empty
