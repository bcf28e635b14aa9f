"""Logistic regression that notices when its estimates do not exist."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult, minimize
from scipy.special import chdtrc, expit, log_expit, xlogy

SEPARATED = "it separates the classes, or nearly, so maximum likelihood fails and it is scored by a ridge fit"
REDUNDANT = "a term is constant or follows from the others, so it is scored by a ridge fit"


@dataclass(frozen=True)
class Logistic:
    """A fit to standardised terms. If it has a `problem`, it gives probabilities but no inference."""

    centre: np.ndarray
    scale: np.ndarray
    #: The intercept, and then log odds per standard deviation of each term.
    weights: np.ndarray
    covariance: np.ndarray
    deviance: float
    problem: str = ""

    @property
    def aic(self) -> float:
        return self.deviance + 2 * len(self.weights)

    def probability(self, design: np.ndarray) -> np.ndarray:
        # Not a matrix product, whose rounding can depend on the row and so break ties between eyes.
        return expit(self.weights[0] + ((design - self.centre) / self.scale * self.weights[1:]).sum(axis=1))

    def in_own_units(self) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients of the terms as they were given, and their standard errors."""
        change = np.diag(np.r_[1, 1 / self.scale])
        change[0, 1:] = -self.centre / self.scale
        return change @ self.weights, np.sqrt(np.diag(change @ self.covariance @ change.T))


def fit_logistic(design: np.ndarray, progressing: np.ndarray) -> Logistic:
    """Maximum likelihood where it has one answer; otherwise a standard normal prior on each slope."""
    centre, scale = design.mean(axis=0), design.std(axis=0, ddof=1)
    scale[scale <= 1e-12 * np.abs(centre)] = np.inf
    terms = np.column_stack([np.ones(len(design)), (design - centre) / scale])
    # With the stable eyes' rows negated, every eye's likelihood is expit(row · weights).
    signed = np.where(progressing, 1, -1)[:, None] * terms
    problem = REDUNDANT
    if np.linalg.matrix_rank(terms, rtol=1e-7) == terms.shape[1]:
        best = _maximise(signed, precision=0)
        if np.linalg.matrix_rank(best.hess, rtol=1e-14) == terms.shape[1]:
            covariance = np.linalg.inv(best.hess)
            # At a maximum one more Newton step moves next to nothing. Under separation, complete or not,
            # it moves some eye's log odds by 1 or more, however long the search has run.
            step = -covariance @ best.jac
            if np.abs(terms @ step).max() < 0.01:
                return Logistic(centre, scale, best.x + step, covariance, 2 * best.fun)
        problem = SEPARATED
    weights = _maximise(signed, precision=1).x
    return Logistic(centre, scale, weights, np.full(2 * weights.shape, np.nan), np.nan, problem)


def null_deviance(progressing: np.ndarray) -> float:
    """The deviance of an intercept alone."""
    counts = np.bincount(progressing)
    return -2 * xlogy(counts, counts / counts.sum()).sum()


def likelihood_ratio_p(drop_in_deviance: float, added_terms: int) -> float:
    return chdtrc(added_terms, np.maximum(drop_in_deviance, 0))


def _maximise(signed: np.ndarray, precision: float) -> OptimizeResult:
    """Minimise minus the log posterior, for slopes with this prior precision. The intercept has no prior."""
    penalty = precision * (np.arange(signed.shape[1]) > 0)
    return minimize(
        lambda weights: penalty @ weights**2 / 2 - log_expit(signed @ weights).sum(),
        np.zeros(signed.shape[1]),
        jac=lambda weights: penalty * weights - expit(-signed @ weights) @ signed,
        hess=lambda weights: np.diag(penalty) + signed.T * _variance(signed @ weights) @ signed,
        method="trust-exact",
        options={"gtol": 1e-10},
    )


def _variance(log_odds: np.ndarray) -> np.ndarray:
    return expit(log_odds) * expit(-log_odds)
