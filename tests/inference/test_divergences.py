"""Samplers that follow trajectories report what happened to them."""

import dataclasses

import numpy as np
import pymc as pm
import pytest

import vfmodels as vf
from tests.examples import quick_fit, small_eye, small_lattice
from vfmodels.inference.spec import Schedule
from vfmodels.models import visit_trend
from vfmodels.models.visit_trend.sampler import VisitTrendChain


@pytest.fixture(scope="module")
def model():
    return vf.visit_trend(small_eye(), lattice=small_lattice())


@pytest.fixture
def spoil(monkeypatch):
    """Makes the step far too long after warm-up, at each draw for which `when(chain, draw)` holds."""

    def plant(when, **schedule):
        class Spoilt(VisitTrendChain):
            drawn = 0

            def advance(self, draws, tuning):
                assert draws == 1
                self.drawn = 0 if tuning else self.drawn + 1
                if tuning or not when(self, self.drawn):
                    return super().advance(draws, tuning)
                step, self.tuning.hmc.step = self.tuning.hmc.step, 1000.0
                values = super().advance(draws, tuning)
                self.tuning.hmc.step = step
                return values

        plan = Schedule(**{"block": 1} | schedule)
        spec = dataclasses.replace(visit_trend.SPEC, start_chain=Spoilt, schedule=lambda problem: plan)
        monkeypatch.setattr(visit_trend, "SPEC", spec)

    return plant


def test_a_divergence_alone_fails_the_verdict(model, spoil):
    spoil(lambda chain, draw: draw in (5, 700))
    with pytest.warns(vf.ConvergenceWarning, match="converge: 4 transitions diverged"):
        result = vf.fit(model, draws=2000, chains=2, cores=1, random_seed=1, progressbar=False)
    assert (result.attrs["converged"], result.attrs["divergences"]) == (0, 4)
    assert np.argwhere(result["sample_stats"]["diverging"].values).tolist() == [
        [0, 4], [0, 699], [1, 4], [1, 699],
    ]  # fmt: skip


def test_after_a_divergence_the_chains_start_afresh_with_shorter_steps(model, spoil):
    spoil(lambda chain, draw: draw == 5 and chain.tuning.hmc.target < 0.9)
    result = vf.fit(model, chains=2, cores=1, random_seed=1, progressbar=False)
    assert (result.attrs["converged"], result.attrs["divergences"]) == (1, 0)
    assert not result["sample_stats"]["diverging"].any()


def test_a_divergence_that_was_thinned_out_still_shows(model, spoil):
    spoil(lambda chain, draw: draw == 21, tune=100, draws=10, budget=80)
    result = quick_fit(model, draws=None, tune=None)
    statistics = result["sample_stats"]
    assert result.attrs["divergences"] == 2
    assert statistics["iteration"].values[statistics["diverging"].values].tolist() == [22, 22]
    assert statistics["energy"].shape == statistics["diverging"].shape


def test_the_energy_is_reported_only_where_there_is_one(model):
    energy = quick_fit(model)["sample_stats"]["energy"]
    assert np.isfinite(energy).all()
    assert energy.std() > 1
    other = quick_fit(vf.sprog(small_eye(), lattice=small_lattice()))["sample_stats"]
    assert set(other.data_vars) == {"diverging", "iteration"}


@pytest.mark.usefixtures("interpreted")
def test_pm_sample_is_told_too(model, spoil):
    spoil(lambda chain, draw: draw == 3)
    with model:
        step = vf.CompoundStep()
        trace = pm.sample(
            4, tune=20, chains=1, step=step, random_seed=1, quiet=True, compute_convergence_checks=False
        )
    assert trace["sample_stats"]["diverging"].values.tolist() == [[False, False, True, False]]
    assert np.isfinite(trace["sample_stats"]["energy"]).all()
