"""Every change to a user's model shows in its fingerprint, and nothing else does."""

import datetime
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import wrap_py
from pytensor.graph import Op

import vfmodels as vf
from vfmodels.inference.fingerprint import model_fingerprint

Y = np.array([1.0, 2.0, 4.0])
SETTINGS = {}


class Scaled(Op):
    """Its `__props__` leave out its factor."""

    __props__ = ()
    itypes = otypes = [pt.dscalar]  # noqa: RUF012

    def __init__(self, factor):
        self._factor = factor

    def perform(self, node, inputs, outputs):
        outputs[0][0] = self._factor * inputs[0]


def custom(**parts):
    return pm.CustomDist("y", pm.Normal("x"), observed=Y, **parts)


def through(function):
    return pm.Normal("y", function(pm.Normal("x")), observed=Y)


def inner_graph(k):
    x = pt.dscalar()
    through(OpFromGraph([x], [x * k]))


def scan(k):
    through(lambda x: pytensor.scan(lambda last: k * last, outputs_info=[x], n_steps=3, return_updates=False))


def global_in_logp(k):
    SETTINGS["k"] = k
    custom(logp=lambda value, x: -SETTINGS["k"] * (value - x) ** 2)


def python_op(function):
    through(wrap_py([pt.dscalar], [pt.dscalar])(function))


def one_draw_or_two(k):
    first, second = pm.Normal.dist(), pm.Normal.dist()
    pm.Deterministic("z", pm.Normal("x") + first - (first if k == 1 else second))


def labels(k):
    pm.modelcontext(None).add_coord("n", [0, k])
    pm.Normal("x", dims="n")


def dims(k):
    pm.modelcontext(None).add_coords({"1": [0, 1], "2": [0, 1]})
    pm.Normal("x", dims=str(k))


CASES = {
    "prior": lambda k: pm.Normal("x", 0, k),
    "distribution": lambda k: (pm.Normal if k == 1 else pm.Laplace)("x", 0, 1),
    "name": lambda k: pm.Normal(f"x{k}"),
    "readings": lambda k: pm.Normal("y", pm.Normal("x"), observed=Y + k),
    "data": lambda k: through(lambda x: x * pm.Data("d", Y + k)),
    "edges": lambda k: vf.LerouxCAR("x", np.ones(2), edges=[[0, k], [1, 2]]),
    "transform": lambda k: pm.Normal(
        "x", default_transform=None if k == 1 else pm.distributions.transforms.log
    ),
    "bounds": lambda k: pm.Normal("x", transform=pm.distributions.transforms.Interval(0, k)),
    "initial value": lambda k: pm.Normal("x", initval=k),
    "potential": lambda k: pm.modelcontext(None).potentials.append(-k * pm.Normal("x") ** 2),
    "axis": lambda k: through(lambda x: (x * np.arange(9).reshape(3, 3)).sum(axis=k - 1)),
    "censoring": lambda k: pm.Censored("y", pm.Normal.dist(pm.Normal("x")), -k, None, observed=Y),
    "truncation": lambda k: pm.Truncated("x", pm.Gamma.dist(2, 1), lower=k),
    "logp closure": lambda k: custom(logp=lambda value, x: -k * (value - x) ** 2),
    "logp body": lambda k: custom(logp=(lambda v, x: -abs(v - x)) if k == 1 else (lambda v, x: -abs(v + x))),
    "dist": lambda k: custom(dist=lambda x, size: pm.Normal.dist(x, k, size=size)),
    "support point": lambda k: pm.CustomDist(
        "x", logp=lambda v: -abs(v), support_point=lambda *_: pt.ones(()) * k
    ),
    "dates": lambda k: pm.modelcontext(None).add_coord("day", [datetime.date(2020, 1, k)]),
    "mixture": lambda k: pm.NormalMixture("y", pm.Dirichlet("w", np.ones(2)), [0, k], 1, observed=Y),
    "process": lambda k: pm.gp.Marginal(
        cov_func=pm.gp.cov.Matern52(1, pm.Gamma("l", 2, k))
    ).marginal_likelihood("y", Y[:, None], Y, 1.0),
    "zoo option": lambda k: vf.stbound(vf.simulate("sprog", times=range(3), random_seed=1), rho=k / 4),
} | {case.__name__: case for case in (inner_graph, scan, global_in_logp, one_draw_or_two, labels, dims)}


def hashed(case, k=1):
    with pm.Model() as model:
        case(k)
    return model_fingerprint(model)


@pytest.mark.parametrize("name", CASES)
def test_a_change_shows_and_the_same_model_has_the_same_hash(name):
    first, changed, again = (hashed(CASES[name], k) for k in (1, 2, 1))
    assert None not in (first, changed)
    assert first == again != changed


def test_an_op_of_the_users_own_has_no_hash():
    assert hashed(lambda k: through(Scaled(k))) is None
    assert hashed(lambda k: python_op(lambda x: x * k)) is None


@pytest.mark.slow
def test_another_process_finds_the_same_hashes():
    code = "from tests.inference.test_fingerprint import *; print(*map(hashed, reversed(CASES.values())))"
    other = subprocess.run(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"PYTHONHASHSEED": "7"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert dict(zip(reversed(CASES), other.stdout.split(), strict=True)) == {
        name: hashed(case) for name, case in CASES.items()
    }
