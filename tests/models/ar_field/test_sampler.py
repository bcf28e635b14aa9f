import arviz_stats
import numpy as np
import pytensor
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import vfmodels as vf
from tests.models.ar_field.chains import chain_of, next_point
from tests.oracles import disagreements, model_density
from vfmodels.classical import erg
from vfmodels.models.ar_field import ar_field, sampler, simulate
from vfmodels.models.ar_field.sampler import Scale, ar_conditional, scale_density, update_scale
from vfmodels.numerics.thin_plate import bending

TIGHT = {"ar_sd": 0.3, "roughness_scale": 0.05, "sigma_scale": 0.2}
VARIANTS = [
    {},
    {"noise": "hexagon", "order": 2, "given": 4},
    {"smoothing": None},
    {"smoothing": None, "noise": "hexagon"},
]


def damaged_model(**options):
    recording = simulate(samples=25, random_seed=0)
    recording.response[:, 11] = np.nan
    with pytest.warns(vf.DataWarning, match="hexagon 12"):
        return ar_field(1e-7 * recording, priors=TIGHT, **options)


def normal_density(value, precision, shift):
    return np.sum(shift * value) - 0.5 * np.sum(value * (precision @ value[..., None])[..., 0])


@pytest.mark.parametrize("options", VARIANTS)
def test_each_conditional_is_the_models(options):
    model = damaged_model(**options)
    density, chain = model_density(model), chain_of(model)
    other, point = next_point(chain), next_point(chain)
    given = chain.state, chain.data

    def check(name, own):
        change = density(point | {name: other[name]}) - density(point)
        assert_allclose(np.sum(own(other[name]) - own(point[name])), change, rtol=1e-7, atol=1e-8)

    check("sigma", lambda sigma: scale_density(sigma, sampler.sigma_conditional(*given)))
    if "roughness" not in point:
        check("ar", lambda ar: normal_density(ar.T, *ar_conditional(*given)))
        return
    check("ar", lambda ar: normal_density((ar @ chain.data.modes).ravel(), *ar_conditional(*given)))
    check("roughness", lambda omega: scale_density(omega, sampler.roughness_conditional(*given)))

    plane, shape = sampler.non_centred(*given)
    assert_allclose(plane + point["roughness"][:, None] * shape, point["ar"], atol=1e-12)
    gaps = [
        density(point | {"roughness": omega, "ar": plane + omega[:, None] * shape})
        + 58 * np.log(omega).sum()
        - normal_density(omega, *sampler.non_centred_conditional(*given, plane, shape))
        for omega in (point["roughness"], other["roughness"])
    ]
    assert_allclose(*gaps, rtol=0, atol=1e-7)


@pytest.mark.parametrize("options", VARIANTS)
def test_the_coordinates_of_nuts_keep_the_density(options):
    model = damaged_model(**options)
    point, ar = next_point(chain_of(model)), model["ar"]
    transform, value = model.rvs_to_transforms[ar], ar.type()
    given = {model["roughness"]: point["roughness"]} if "roughness" in point else {}

    def evaluate(method, at):
        output = getattr(transform, method)(value, *ar.owner.inputs)
        return output.eval({value: at} | given, mode="FAST_COMPILE", on_unused_input="ignore")

    z = evaluate("forward", point["ar"])
    assert_allclose(evaluate("backward", z), point["ar"], atol=1e-10)
    backward = pytensor.function(
        [value, *given], transform.backward(value, *ar.owner.inputs), mode="FAST_COMPILE"
    )
    jacobian = [
        (backward(z + step.reshape(z.shape), *given.values()) - point["ar"]).ravel()
        for step in np.eye(z.size)
    ]
    assert_allclose(evaluate("log_jac_det", z).sum(), np.linalg.slogdet(jacobian)[1])


def test_the_mean_at_fixed_variances_is_the_penalised_estimate():
    recording = erg.simulate(61, 60, random_seed=0)
    sigma, roughness = 0.06, np.array([0.02, 0.1, 0.05])
    expected = erg.smooth_fields(recording, penalty=sigma**2 / roughness**2, nu=0).ar.values
    model = ar_field(recording, priors={"ar_sd": 1e5})
    chain = chain_of(model)
    chain.move_to({"sigma": sigma, "roughness": roughness, "ar": expected})
    mean = np.linalg.solve(*ar_conditional(chain.state, chain.data)).reshape(3, 61) @ chain.data.modes.T
    assert_allclose(mean, expected, atol=1e-8)
    # The model's own density is symmetric about it too.
    density, step = model_density(model), np.random.default_rng(0).normal(0, 0.01, (3, 61))
    sides = [density({"sigma": sigma, "roughness": roughness, "ar": expected + way}) for way in (step, -step)]
    assert_allclose(*sides, rtol=0, atol=1e-6)


def test_a_singular_precision_names_its_cause():
    chain = chain_of(damaged_model())
    chain.data.gram_in_modes[:] = -1e12
    with pytest.raises(np.linalg.LinAlgError, match="choose a lower order"):
        chain.advance(1, True)


@pytest.mark.parametrize(
    ("count", "squares", "scale"), [(0, 0, 2), (1, 3, 1), (58, 1e-9, 1), (5000, 20, 1e-3)]
)
def test_scale_draws_follow_their_density(count, squares, scale):
    rng, sd = np.random.default_rng(0), np.ones(5000)
    for _ in range(20):
        sd = update_scale(rng, sd, Scale(np.array(count), np.array(squares), scale))
    grid = np.geomspace(sd.min() / 2, sd.max() * 2, 50_000)
    density = -count * np.log(grid) - squares / (2 * grid**2) + stats.halfnorm.logpdf(grid, scale=scale)
    mass = integrate.cumulative_trapezoid(np.exp(density - density.max()), grid, initial=0)
    assert stats.kstest(sd, lambda x: np.interp(x, grid, mass / mass[-1])).pvalue > 1e-4


def test_the_posterior_is_that_of_quadrature():
    """At order 1 the field can be integrated out, and σ and ω summed over a grid."""
    recording = simulate(samples=30, ar=[0.3], roughness=0.15, random_seed=0)
    z = erg.standardise(recording).response.values
    gram, cross, total = np.sum(z[:-1] ** 2, axis=0), np.sum(z[:-1] * z[1:], axis=0), np.sum(z[1:] ** 2)
    planes = np.column_stack([np.ones(61), recording.x, recording.y])
    modes, energies = bending(recording.x, recording.y)
    energy, flat = (modes * energies) @ modes.T, planes @ np.linalg.pinv(planes) / (61 * 10**2)
    rows = []
    for sigma in np.linspace(0.85, 1.05, 21):
        for omega in np.arange(0.005, 0.8, 0.01):
            precision = np.diag(gram) / sigma**2 + energy / omega**2 + flat
            mean = np.linalg.solve(precision, cross / sigma**2)
            log_mass = (
                (mean @ cross - total) / sigma**2 - np.linalg.slogdet(precision)[1] - sigma**2 - omega**2
            )
            rows.append(
                [
                    log_mass / 2 - z[1:].size * np.log(sigma) - 58 * np.log(omega),
                    sigma,
                    omega,
                    omega**2,
                    *mean,
                ]
            )
    table = np.array(rows)
    exact = np.average(table[:, 1:], axis=0, weights=np.exp(table[:, 0] - table[:, 0].max()))

    posterior = vf.fit(ar_field(recording, order=1), random_seed=0, progressbar=False).posterior
    omega = posterior.roughness.values
    draws = np.concatenate(
        [posterior.sigma.values[..., None], omega, omega**2, posterior.ar.values[:, :, 0]], axis=2
    )
    errors = [float(arviz_stats.mcse(column)) for column in draws.transpose(2, 0, 1)]
    assert np.abs((draws.mean(axis=(0, 1)) - exact) / errors).max() < 4.5


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"smoothing": None, "noise": "hexagon", "order": 2}])
def test_nuts_agrees_on_a_real_recording(shared, options):
    model = ar_field(vf.read_erg(shared / "data/erg/retiscan-1.csv"), **options)
    fits = [vf.fit(model, method=method, random_seed=1, progressbar=False) for method in ("nuts", "compound")]
    assert not disagreements(*fits)
