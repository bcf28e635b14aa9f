"""Whole posteriors: against NUTS, and against the values behind the authors' simulated file."""

import numpy as np
import pandas as pd
import pytest

import vfmodels as vf
from tests.models.shreve.cohorts import SWITCHES, label, small_cohort
from tests.oracles import disagreements
from vfmodels.studies.oct import slopes

GENERATING = {
    "global_mean": [70.02, -0.303, 0.353],
    "population_scale": [13.68, 0.306, 0.355],
    "population_lengthscale": [3.56, 2.66, 4.68],
    "population_correlation": [-0.383, -0.302, -0.101],
    "eye_scale": [16.17, 0.945, 0.451],
    "eye_lengthscale": [5.42, 4.20, 1.87],
    "eye_correlation": [-0.114, 0.094, -0.167],
    "visit_scale": 1.424,
    "visit_lengthscale": 3.54,
}
JUDGED = [*GENERATING, "population_effects", "intercept", "slope", "log_sd"]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::vfmodels.ConvergenceWarning")
@pytest.mark.parametrize("options", SWITCHES, ids=label)
def test_compound_steps_agree_with_nuts(options):
    # On fewer superpixels the visit effects can absorb all the noise, a long tail for either sampler.
    places = np.indices((3, 3)).reshape(2, -1).T
    noise = {"global_mean": (70, -0.3, 1.0), "visit_scale": 2.0, "visit_lengthscale": 5.0}
    model = vf.shreve(small_cohort(8, coordinates=places, **noise), **options)
    settings = {"random_seed": 1, "progressbar": False, "cores": 1}
    draws = 1500 if options["visit_effects"] else 750
    compound = vf.fit(model, draws=draws, **settings)
    nuts = vf.fit(model, method="nuts", draws=draws, tune=400, **settings)
    for result in (compound, nuts):
        print({name: result.attrs[name] for name in ("max_r_hat", "min_ess_bulk", "divergences")})
    assert disagreements(compound, nuts, [name for name in nuts["posterior"] if name in JUDGED]) == []
    assert min(compound.attrs["min_ess_bulk"], nuts.attrs["min_ess_bulk"]) > 100
    assert nuts["sample_stats"]["diverging"].mean() < 0.01


@pytest.mark.long
def test_the_authors_simulated_cohort_is_recovered(shared):
    cohort = vf.read_thickness(shared / "data/oct/agps-simulated.csv")
    result = vf.fit(vf.shreve(cohort), random_seed=1, progressbar=False)
    assert result.attrs["converged"]
    for name, values in GENERATING.items():
        low, high = np.quantile(result["posterior"][name], [0.005, 0.995], axis=(0, 1))
        assert np.all((low < values) & (values < high)), name

    places = pd.read_csv(shared / "data/oct/agps-simulated.csv").drop_duplicates("sp_num").set_index("sp_num")
    truth = pd.read_csv(shared / "reference/shreve-agps-true-effects.csv").join(
        places[["x", "y"]], on="sp_num"
    )
    found = slopes(result).loc[[(str(row.id_num), f"{row.y}.{row.x}") for row in truth.itertuples()]]
    true = truth["slope"].to_numpy()
    error, covered = (
        np.sqrt(((found["slope"] - true) ** 2).mean()),
        (found["low"] < true) & (true < found["high"]),
    )
    print(f"RMSE {error:.3f} µm a year, coverage {covered.mean():.1%}")
    assert error <= 0.49
    assert 0.93 <= covered.mean() <= 0.97
