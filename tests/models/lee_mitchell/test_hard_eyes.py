import pytest

import vfmodels as vf


def test_lee_mitchell_refuses_a_blind_visit():
    eye = vf.simulate("sprog", times=[0, 1, 2], random_seed=1)
    eye["sensitivity"].values[:] = [[20], [0], [20]]
    with pytest.raises(vf.DataError, match="visit 2 has no reading above"):
        vf.lee_mitchell(eye)
