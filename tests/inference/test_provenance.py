"""A model must be built on the data that its function was given."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import vfmodels as vf
from tests.cohort.eyes import cohort_of, run
from vfmodels.evaluation import holdout
from vfmodels.inference.provenance import check_built_on

COHORT = cohort_of("ab", visits=5)
EYES = vf.split_eyes(COHORT)
WHOLE, OTHER = EYES.values()
ENDS_BLIND = WHOLE.where(WHOLE["time"] < 4, 0)


def own(values, prior_mean=0.0):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mean", prior_mean, 30), 3, observed=np.asarray(values))
    return model


def in_a_potential(eye):
    with pm.Model() as model:
        pm.Potential("fit", -((pm.Normal("mean") - eye["sensitivity"].values) ** 2).sum())
    return model


def as_covariate(eye):
    with pm.Model() as model:
        pm.Bernoulli(
            "y", logit_p=pm.Normal("b") * eye["sensitivity"].values[:3].mean(axis=1), observed=[0, 1, 1]
        )
    return model


def in_place(eye):
    eye["sensitivity"].values[:] /= 2
    return vf.sprog(eye)


HONEST_IN_THE_ZOO = {
    "plain": vf.sprog,
    "copy": lambda e: vf.sprog(e).copy(),
    "later visits": lambda e: vf.sprog(e.isel(visit=slice(1, None))),
    "some locations": lambda e: vf.pointwise_linear(e.isel(location=slice(None, None, -2))),
    "masked": lambda e: vf.sprog(e.where(e > 20)),
    "rescaled": lambda e: vf.sprog(e / 10),
    "floor": lambda e: vf.sprog(e.clip(min=15)),
    "all at the floor": lambda e: vf.sprog(e.clip(min=45)),
    "binary": lambda e: vf.stbound(1.0 * (e >= e.max()), family="probit"),
    "smoothed": lambda e: vf.sprog(e.rolling(visit=2, min_periods=1).mean()),
    "in place": in_place,
}
HONEST = HONEST_IN_THE_ZOO | {
    "other clock": lambda e: vf.sprog(e.assign_coords(time=2 * e["time"])),
    "own": lambda e: own(e["sensitivity"]),
    "own, transformed": lambda e: own(np.log1p(e["sensitivity"].values.T)),
    "own, of means": lambda e: own(e["sensitivity"].mean("location")),
    "own, of another variable": lambda e: own(e["deviation"]),
    "potential": in_a_potential,
    "covariate": as_covariate,
    "intervened": lambda e: pm.do(vf.sprog(e), {"mean_trend": 0.0}),
}
SLIPS_IN_THE_ZOO = {
    "ignored": lambda e: vf.sprog(WHOLE),
    "rescaled": lambda e: vf.sprog(WHOLE / 10),
    "copy": lambda e: vf.sprog(WHOLE).copy(),
    "by id": lambda e: vf.sprog(EYES[e["eye"].values[0]]),
    "another eye": lambda e: vf.sprog(OTHER.isel(visit=slice(4))),
    "as many visits": lambda e: vf.sprog(WHOLE.isel(visit=slice(-e.sizes["visit"], None))),
    "only the prior": lambda e: vf.sprog(WHOLE, priors={"level_mean": float(e["sensitivity"].mean())}),
    "a blind visit": lambda e: vf.sprog(ENDS_BLIND.isel(visit=slice(1, None))),
}
SLIPS = SLIPS_IN_THE_ZOO | {
    "own": lambda e: own(WHOLE["sensitivity"]),
    "own, of means": lambda e: own(WHOLE["sensitivity"].mean("location")),
    "own, only the prior": lambda e: own(WHOLE["sensitivity"], float(e["sensitivity"].mean())),
    "potential": lambda e: in_a_potential(WHOLE),
    "intervened": lambda e: pm.do(vf.sprog(WHOLE), {"mean_trend": 0.0}),
}
#: These use their argument, but would see a visit that is held out, or forecast for another time.
MIXED = {
    "centred": lambda e: vf.sprog(WHOLE * 20 / e["sensitivity"].mean().item() / 2),
    "appended": lambda e: vf.sprog(xr.concat([e, WHOLE.isel(visit=[-1])], "visit", data_vars="all")),
    "swapped in": lambda e: vf.sprog(
        xr.concat([e.isel(visit=slice(1, None)) + 1, WHOLE.isel(visit=[-1]) + 1], "visit", data_vars="all")
    ),
    "in months": lambda e: vf.sprog(e.assign_coords(time=12 * e["time"])),
}


class Sampled(Exception):
    pass


@pytest.fixture(autouse=True)
def no_sampling(monkeypatch):
    def stop(*_, **__):
        raise Sampled

    monkeypatch.setattr(holdout, "fit", stop)


@pytest.mark.parametrize("name", HONEST)
def test_an_honest_function_is_accepted(name):
    given = WHOLE.assign(deviation=WHOLE["sensitivity"] - 30) if "variable" in name else WHOLE
    check_built_on(given, name, HONEST[name], HONEST[name](given.copy(deep=True)))
    if name in HONEST_IN_THE_ZOO:
        with pytest.raises(Sampled):
            vf.hold_out(given, {name: HONEST[name]})
    assert given.identical(
        given.assign(sensitivity=vf.split_eyes(cohort_of("a", visits=5))["a"]["sensitivity"])
    )


@pytest.mark.parametrize("name", SLIPS)
def test_a_cohort_refuses_a_slip_before_it_writes(name, tmp_path):
    with pytest.raises(vf.DataError, match="mine was not built on the data that it was given"):
        run(WHOLE.isel(visit=slice(4)), {"sprog": "sprog", "mine": SLIPS[name]}, out=tmp_path / "study")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", SLIPS_IN_THE_ZOO | MIXED)
def test_a_hold_out_refuses_a_slip_before_it_samples(name):
    with pytest.raises(vf.DataError, match=r"^mine was not built on the data that it was given"):
        vf.hold_out(COHORT, {"sprog": "sprog", "mine": (SLIPS | MIXED)[name]})


def test_a_hold_out_warns_of_a_moved_clock():
    with (
        pytest.warns(vf.ComparisonWarning, match="mine holds times that it was not given"),
        pytest.raises(Sampled),
    ):
        vf.hold_out(WHOLE, {"mine": lambda e: vf.sprog(e.assign_coords(time=e["time"] - e["time"].mean()))})


def test_a_slip_that_is_right_for_the_first_eye_is_found():
    with pytest.raises(vf.DataError, match="not built on the data"):
        run(COHORT, {"mine": SLIPS["ignored"]})


def test_thickness_is_checked_too():
    cohort = vf.simulate("shreve", eyes=2, visits=6, random_seed=1)
    with pytest.raises(vf.DataError, match="not built on the data"):
        vf.hold_out(cohort, {"mine": lambda data: vf.pointwise_linear(cohort)})
    with pytest.raises(Sampled):
        vf.hold_out(cohort, {"mine": lambda data: vf.pointwise_linear(data + 1)})


def test_metrics_of_the_whole_follow_up_are_refused_and_constant_ones_are_not():
    with pytest.raises(vf.DataError, match="every cut would see the whole follow-up"):
        vf.diagnosis.metrics_by_visit(COHORT, lambda part: vf.trend_metrics(COHORT))

    def baseline(part):
        return part["sensitivity"].mean("location").groupby("eye").first().to_dataframe()

    assert vf.diagnosis.metrics_by_visit(COHORT, baseline)["sensitivity"].nunique() == 2
