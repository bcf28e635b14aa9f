"""Each part of a sweep against the model's own density, or against dense algebra."""

import numpy as np
import pytest
from scipy import linalg, stats

import vfmodels as vf
from tests.examples import started_chain
from tests.models.shreve.cohorts import SWITCHES, assert_normal, dense_eye, label, ragged_cohort
from tests.oracles import model_density
from vfmodels.distributions import matern_covariance
from vfmodels.distributions.correlation import correlation_from_free
from vfmodels.models.shreve.cohort import Cohort
from vfmodels.models.shreve.likelihood import score
from vfmodels.models.shreve.predict import draw_visit_effects
from vfmodels.models.shreve.sampler.density import JointDensity
from vfmodels.models.shreve.sampler.eyes import EyeSteps, draw_lines, eye_prior, update_log_sds
from vfmodels.models.shreve.sampler.population import draw_population

OPTIONS = [
    pytest.param(options, marks=[] if index in (0, 7) else [pytest.mark.slow])
    for index, options in enumerate([*SWITCHES, {"nu": 1.5}, {"nu": np.inf}])
]
COHORT = Cohort.of(ragged_cohort())
VISIT_COVARIANCE = matern_covariance(COHORT.coordinates, 1.5, 2.0)


def eye_part(eye):
    rows = slice(*COHORT.starts[eye : eye + 2])
    return COHORT.readings[rows], COHORT.time[rows]


def copies(eye, count):
    """A cohort of one eye many times over, which gives that many independent draws at once."""
    readings, time = eye_part(eye)
    starts = np.arange(count + 1) * len(time)
    return Cohort(np.tile(readings, (count, 1)), np.tile(time, count), starts, COHORT.coordinates)


def update_eyes(cohort, effects, population, covariance, rng):
    prior = eye_prior(population, covariance, VISIT_COVARIANCE)
    draw_lines(rng, effects, cohort, prior)
    update_log_sds(rng, effects, cohort, prior, EyeSteps(cohort.eyes))


def derivative(function, point, step=1e-5):
    return np.array(
        [(function(point + d) - function(point - d)) / (2 * step) for d in step * np.eye(len(point))]
    )


def test_score_is_the_dense_likelihood_of_the_readings_that_are_there():
    effects = COHORT.rough_effects()
    found = score(COHORT, effects, VISIT_COVARIANCE).log_likelihood
    for eye in range(COHORT.eyes):
        readings, design, covariance = dense_eye(*eye_part(eye), effects[eye, 2], VISIT_COVARIANCE)
        expected = stats.multivariate_normal(design @ effects[eye, :2].ravel(), covariance).logpdf(readings)
        assert found[eye] == pytest.approx(expected + len(readings) * np.log(2 * np.pi) / 2)


def population_conditional(point, options):
    """The mean and covariance of μ and the population's effects, given the eyes'."""
    priors, nu, places = vf.ShrevePriors(), options.get("nu", 0.5), COHORT.coordinates
    population, eye = (
        matern_covariance(
            places, *(point[f"{level}_{name}"] for name in ("scale", "lengthscale", "matrix")), nu
        )
        for level in ("population", "eye")
    )
    spread = np.kron(np.eye(3), np.ones((len(places), 1)))
    # From μ and the population's departures to μ and its effects, on all three components.
    adding = np.block(
        [[np.eye(3), np.zeros((3, len(population)))], [spread, np.eye(len(spread), len(population))]]
    )
    mean = adding[:, :3] @ priors.global_mean
    covariance = adding @ linalg.block_diag(np.diag(np.square(priors.global_sd)), population) @ adding.T
    seen = 3 + np.arange(len(eye))
    noise, values = eye / COHORT.eyes, point["eye_effects"].mean(axis=0).ravel()
    if not options.get("eye_sd", True):
        # The log SDs are then the population's own, and known.
        known = np.arange(len(eye), max(len(population), len(eye) + 1))
        seen, noise = np.r_[seen, 3 + known], linalg.block_diag(noise, np.zeros((len(known),) * 2))
        values = np.r_[values, point["log_sd"][0, : len(known)]]
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)] + noise, covariance[seen]).T
    mean, covariance = mean + gain @ (values - mean[seen]), covariance - gain @ covariance[seen]
    free = np.setdiff1d(np.arange(3 + len(population)), [] if len(seen) == len(eye) else seen[len(eye) :])
    if not options.get("eye_sd", True) and not options.get("population_sd", True):
        free = free[free != 2]
    return mean[: 3 + len(population)], covariance[np.ix_(free, free)], free


def completed_point(chain, position, density, options):
    """The model's variables at a position, and the log density of those that the position leaves out.

    They are put at their conditional means.
    """
    data, effects = chain.data, density(position).by_product.effects
    point = {"eye_effects": effects[:, : data.eye_size // COHORT.locations], "log_sd": effects[:, 2]}
    for level, part in data.split(position[: data.free_size]).items():
        values = data.processes[level].constrain(part)
        point |= {
            f"{level}_{name}": v.squeeze()
            for name, v in zip(("scale", "lengthscale", "matrix"), values, strict=True)
        }
    mean, covariance, _ = population_conditional(point, options)
    point |= {"global_mean": mean[:3], "population_effects": mean[3:].reshape(-1, COHORT.locations)}
    return point, -np.linalg.slogdet(covariance)[1] / 2


def log_jacobian(chain, position, density):
    """Of the map from a position and the whitened departures to the model's variables."""
    data, total = chain.data, 0.0
    for level, part in data.split(position[: data.free_size]).items():
        n = data.processes[level].components
        total += part[: 2 * n].sum()
        if n > 1:
            rows = derivative(
                lambda x, n=n: correlation_from_free(x, n)[np.tril_indices(n, -1)], part[2 * n :]
            )
            total += np.linalg.slogdet(rows)[1]
    of_eyes, of_mean = density.whitenings(density(position).by_product.covariances)
    return total + (COHORT.eyes - 1) * np.linalg.slogdet(of_eyes.root)[1] + np.linalg.slogdet(of_mean.root)[1]


@pytest.mark.parametrize("options", OPTIONS, ids=label)
def test_joint_density_is_the_models_with_the_rest_integrated_out(options):
    model = vf.shreve(ragged_cohort(), **options)
    chain, _ = started_chain(model)
    density, declared = JointDensity(chain.state, chain.data, chain.tuning.information), model_density(model)
    np.testing.assert_allclose(density(density.start).by_product.effects, chain.state.effects, atol=1e-6)
    gaps = []
    for position in density.start + np.random.default_rng(0).normal(0, 0.3, (3, len(density.start))):
        point, left_out = completed_point(chain, position, density, options)
        gaps.append(
            declared(point)
            - left_out
            + log_jacobian(chain, position, density)
            - density(position).log_density
        )
    assert np.ptp(gaps) < 1e-5
    expected = derivative(lambda x: density(x).log_density, position, 1e-4)
    np.testing.assert_allclose(density(position).gradient, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("options", SWITCHES[:4], ids=label)
def test_population_draw_is_its_normal_conditional(options):
    chain, point = started_chain(vf.shreve(ragged_cohort(), **options))
    mean, covariance, free = population_conditional(point, options)
    state, draws = chain.state, np.empty((1500, 3 + chain.state.population.size))
    for draw in draws:
        draw_population(chain.rng, state, chain.data)
        draw[:] = np.r_[state.global_mean, state.population.ravel()]
    assert_normal(draws[:, free], mean[free], covariance)
    if not options["eye_sd"]:
        np.testing.assert_allclose(state.population[2], state.effects[0, 2])


@pytest.mark.parametrize("options", [SWITCHES[0], SWITCHES[-1]], ids=label)
def test_a_chain_continues_from_a_point_that_it_is_given(options):
    model = vf.shreve(ragged_cohort(), **options)
    (source, point), (chain, _) = started_chain(model, 1), started_chain(model, 2)
    chain.move_to({rv.name: point[rv.name] for rv in model.free_RVs})
    for name in ("free", "population", "effects"):
        np.testing.assert_allclose(getattr(chain.state, name), getattr(source.state, name), rtol=1e-6)


@pytest.mark.parametrize("eye", [0, 1, 3])
def test_lines_and_visit_effects_are_drawn_from_their_normal_conditionals(eye):
    rng, cohort, start = np.random.default_rng(eye), copies(eye, 3000), COHORT.rough_effects()
    effects, population = np.repeat(start[[eye]], cohort.eyes, axis=0), start.mean(axis=0)
    readings, design, noise = dense_eye(*eye_part(eye), start[eye, 2], VISIT_COVARIANCE)

    prior = np.kron(np.eye(cohort.starts[1]), VISIT_COVARIANCE)
    cross = prior[:, ~np.isnan(eye_part(eye)[0].ravel())]
    gain = np.linalg.solve(noise, cross.T).T
    draws = draw_visit_effects(rng, effects, cohort, VISIT_COVARIANCE).reshape(cohort.eyes, -1)
    assert_normal(draws, gain @ (readings - design @ start[eye, :2].ravel()), prior - gain @ cross.T)

    prior = matern_covariance(COHORT.coordinates, [10, 1], [3, 2], [[1, -0.5], [-0.5, 1]])
    gain = np.linalg.solve(design @ prior @ design.T + noise, design @ prior).T
    update_eyes(cohort, effects, population, prior, rng)
    mean = population[:2].ravel() + gain @ (readings - design @ population[:2].ravel())
    assert_normal(effects[:, :2].reshape(cohort.eyes, -1), mean, prior - gain @ design @ prior)


def test_eye_updates_keep_the_prior_when_the_readings_come_from_it():
    """Geweke's test, on many eyes at once: new readings, then an update, keep the effects' prior."""
    rng, cohort, population = np.random.default_rng(0), copies(1, 2000), COHORT.rough_effects().mean(axis=0)
    correlation = [[1, -0.4, 0.5], [-0.4, 1, -0.6], [0.5, -0.6, 1]]
    prior = matern_covariance(COHORT.coordinates, [3, 1, 0.6], [3, 2, 1.5], correlation)
    effects = rng.multivariate_normal(population.ravel(), prior, cohort.eyes).reshape(cohort.eyes, 3, -1)
    start, seen = effects.copy(), ~np.isnan(cohort.readings)
    for _ in range(12):
        gamma = rng.multivariate_normal(np.zeros(cohort.locations), VISIT_COVARIANCE, len(cohort.time))
        fresh = rng.normal(cohort.trend(effects) + gamma, np.exp(effects[cohort.eye_of_visit, 2]))
        cohort.readings[seen] = fresh[seen]
        update_eyes(cohort, effects, population, prior, rng)
    assert_normal(effects.reshape(cohort.eyes, -1), population.ravel(), prior)
    assert (effects != start).all()
