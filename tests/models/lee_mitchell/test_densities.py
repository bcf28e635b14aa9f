"""Each kernel is a second copy of a density: its differences must be those of the model's own logp."""

import numpy as np
from scipy import stats

import vfmodels as vf
from tests.examples import small_eye, small_lattice
from tests.models.kernels import assert_same_differences, two_points
from tests.oracles import dense_precision
from vfmodels.models._shared.leroux_field.field import summarise
from vfmodels.models.lee_mitchell import sampler as lee_mitchell


def test_lee_mitchell():
    model = vf.lee_mitchell(small_eye(), lattice=small_lattice(2))
    chain, first, second = two_points(model)
    weights, summary = (
        np.empty(chain.precision.classes.shape[1]),
        np.empty(chain.precision.classes.shape[1] + 3),
    )

    def density(point):
        chain.move_to(point)
        total = 0
        for row, field in zip(chain.state, chain.fields.values, strict=True):
            summarise(chain.precision, field[None], summary)
            total += lee_mitchell.collapsed_density(chain.precision, chain.priors, summary, row, weights)
            precision = dense_precision(small_lattice(), weights[chain.precision.edge_classes], 0.99)
            scale = 0.001 + (field - row[0]) @ precision @ (field - row[0]) / 2
            total += stats.invgamma(3.001, scale=scale).logpdf(row[1]) + stats.norm(0, 1e5**0.5).logpdf(
                row[0]
            )
        return total

    assert_same_differences(model, density, [first, second], lambda point: np.log(point["alpha"]).sum())
