import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import vfmodels as vf
from tests.evaluation.posteriors import lines, small_model, written
from tests.examples import quick_fit
from vfmodels.cli.main import main


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def _field():
    vf.save(lines(vf.simulate("sprog", random_seed=1), np.full((2000, 52), -1.0)), "fit.nc")


@pytest.mark.usefixtures("_field")
def test_a_field_is_printed(capsys):
    assert main(["forecast", "fit.nc", "--times", "5", "40"]) == 0
    title, clock, header, *rows = capsys.readouterr().out.splitlines()
    assert ("(dB) by sprog" in title, "end at 4." in clock) == (True, True)
    assert header.split() == ["time", "location", "x", "y", "mean", "low", "high"]
    table = np.array([row.split() for row in rows], dtype=float)
    assert table[0, :4].tolist() == [5, 1, -9, 21]
    assert_allclose(table[:52, 4:].mean(axis=0), [20, 20 - 3.92, 20 + 3.92], atol=0.08)
    assert_allclose(table[52:, 4:], 0)


def test_each_eye_of_a_cohort_is_forecast_from_its_own_last_visit():
    cohort = vf.simulate("shreve", eyes=2, random_seed=1)
    cohort["eye"] = cohort["eye"].where(cohort["eye"] == "simulated2", "=1+1")
    slope = np.broadcast_to([[-1.0], [-3.0]], (10, 2, 36))
    vf.save(
        written(
            vf.shreve(cohort, visit_effects=False),
            slope=slope,
            intercept=70 + 0 * slope,
            log_sd=0 * slope - 20,
        ),
        "fit.nc",
    )
    assert main(["forecast", "fit.nc", "--ahead", "1", "2", "--out", "all.csv"]) == 0
    table = pd.read_csv("all.csv").set_index("eye")
    for name, eye, rate in zip(
        ["'=1+1", "simulated2"], vf.split_eyes(cohort).values(), [-1, -3], strict=True
    ):
        times = np.repeat(eye["time"].values[-1] + [1, 2], 36)
        assert_allclose(table.loc[name, ["time", "mean"]].T, [times, 70 + rate * times], rtol=1e-6)
    assert main(["forecast", "fit.nc", "--times", "9", "--eye", "simulated2", "--out", "one.csv"]) == 0
    assert_allclose(pd.read_csv("one.csv")["mean"], [43] * 36, rtol=1e-6)


@pytest.mark.filterwarnings("always::vfmodels.ConvergenceWarning")
def test_an_erg_is_continued_with_a_warning_if_the_fit_is_doubtful(capsys):
    result = quick_fit(vf.ar_field(vf.simulate("ar_field", samples=30, random_seed=1)))
    vf.save(result, "fit.nc")
    assert main(["forecast", "fit.nc", "--times", "30", "33", "--seed", "4", "--out", "erg.csv"]) == 0
    assert "warning: This fit of ar_field did not converge" in capsys.readouterr().err
    with pytest.warns(vf.ConvergenceWarning):
        expected = vf.forecast(result, [30, 33], random_seed=4).mean(("chain", "draw"))
    assert_allclose(pd.read_csv("erg.csv")["mean"], expected.values.ravel())


@pytest.mark.usefixtures("_field")
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit.nc --times 2027", "beyond a lifetime"),
        ("fit.nc --times 2027 -3000", "beyond a lifetime"),
        ("fit.nc --times nan", "finite numbers"),
        ("fit.nc --times 5 --eye left", "no eye 'left': choose from simulated"),
        ("fit.nc --times 5 --out fit.nc", "is the input file"),
        ("absent.nc --times 5", "no such file"),
    ],
)
def test_mistakes_get_one_sentence(capsys, line, message):
    assert main(["forecast", *line.split()]) == 1
    assert message in capsys.readouterr().err
    assert vf.load("fit.nc").attrs["model"] == "sprog"


def test_lee_mitchell_refuses(capsys):
    vf.save(written(small_model("lee_mitchell"), mu=np.zeros((2, 5))), "fit.nc")
    assert main(["forecast", "fit.nc", "--times", "5"]) == 1
    assert "lee_mitchell has no model of time" in capsys.readouterr().err
