import warnings

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.special import expit
from scipy.stats import zscore
from statsmodels.discrete.discrete_model import Logit

from vfmodels.studies.diagnosis.logistic import SEPARATED, fit_logistic


def separable(design, progressing):
    """Whether some direction suits one eye or more and harms none (Albert and Anderson 1984)."""
    signed = np.where(progressing, 1, -1)[:, None] * np.c_[np.ones(len(design)), design / design.std(axis=0)]
    return -linprog(-signed.sum(axis=0), -signed, np.zeros(len(signed)), bounds=(-1, 1)).fun > 1e-6


@pytest.mark.parametrize("cases", [60, pytest.param(1500, marks=pytest.mark.slow)])
def test_separation_is_found_when_a_linear_programme_finds_it(cases):
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(cases):
        eyes = rng.integers(12, 60)
        # Like real metrics: one heavy-tailed, one a small p-value, and one that is mostly 0.
        slope, p, rare = (
            rng.standard_t(2, eyes),
            rng.random(eyes) ** 4,
            rng.random(eyes) * (np.arange(eyes) < 4),
        )
        design = np.c_[slope, p, slope * p, rare]
        progressing = np.r_[rng.random(eyes - 2) < expit(rng.uniform(0, 3) * slope[:-2]), True, False]
        outcomes.append(separable(design, progressing))
        problem = fit_logistic(design, progressing).problem
        if outcomes[-1]:
            assert problem == SEPARATED
        elif problem:
            # The maximum exists in exact arithmetic, but some probabilities are 0 or 1 to the last digit.
            terms = np.c_[np.ones(eyes), design / design.std(axis=0)]
            with warnings.catch_warnings(action="ignore"):
                oracle = Logit(progressing, terms).fit(method="bfgs", gtol=1e-12, maxiter=2000, disp=False)
            assert np.abs(terms @ oracle.params).max() > 30
    assert 0.1 < np.mean(outcomes) < 0.8


def test_a_ridge_fit_is_the_mode_under_a_standard_normal_prior():
    design, progressing = np.arange(10.0)[:, None] ** 2, np.arange(10) > 5
    fit = fit_logistic(design, progressing)
    residual = progressing - fit.probability(design)
    assert fit.problem == SEPARATED
    assert residual.sum() == pytest.approx(0, abs=1e-6)
    assert residual @ zscore(design[:, 0], ddof=1) == pytest.approx(fit.weights[1])
