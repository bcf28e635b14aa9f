import numpy as np
import pytest

import vfmodels as vf
from tests.examples import quick_fit, small_eye, small_lattice


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::vfmodels.DataWarning")
def test_stbound_moves_between_two_modes_of_alpha(shared):
    cohort = vf.read_fields(shared / "data/fields/rotterdam-rebuilt.csv")
    eye = cohort.isel(visit=cohort["eye"].values == "103_OD")
    result = vf.fit(vf.stbound(eye), random_seed=1, progressbar=False)
    upper = result["posterior"]["alpha"].values[..., 1] > 90
    assert result.attrs["converged"] == 1
    assert 0.1 < upper.mean() < 0.9


def test_same_day_tests_share_theta_but_are_not_enough_alone():
    result = quick_fit(vf.stbound(small_eye(), lattice=small_lattice()))
    np.testing.assert_array_equal(result["posterior"]["alpha"][..., 1], result["posterior"]["alpha"][..., 2])
    assert result["log_likelihood"].sizes["reading"] == 28
    with pytest.raises(vf.DataError, match="all its tests on one day"):
        vf.stbound(small_eye().isel(visit=[1, 2]), lattice=small_lattice())


def test_the_value_variable_of_theta_keeps_its_released_name():
    model = vf.stbound(small_eye(), lattice=small_lattice())
    assert model.rvs_to_values[model["theta"]].name == "theta_shocks__"
