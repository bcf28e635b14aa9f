"""ROC curves, their areas, and tests between two scores of the same eyes."""

import numpy as np
from scipy.special import ndtr

#: Eyes times bootstrap samples handled at once: few enough to stay in the processor's cache.
_BLOCK = 20_000


def curve(progressing: np.ndarray, probability: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Thresholds from 1 down, midway between the scores, with sensitivity and specificity above each."""
    levels = np.unique(probability)[::-1]
    hits, false_alarms = _rates(progressing, _ranks(probability)[None])
    return np.r_[1, (levels[:-1] + levels[1:]) / 2, 0], hits[0], 1 - false_alarms[0]


def best_threshold(progressing: np.ndarray, probability: np.ndarray, specificity: float) -> float:
    """The most sensitive threshold that is at least this specific; of equals, the most specific."""
    thresholds, sensitivities, specificities = curve(progressing, probability)
    return thresholds[np.argmax(sensitivities[specificities >= specificity - 1e-12])]


def area(progressing: np.ndarray, probability: np.ndarray, specificity: float = 0) -> float:
    """The mean sensitivity over specificities from this one to 1: by default, the whole AUC."""
    return _areas(progressing, _ranks(probability)[None], specificity)[0]


def delong_se(progressing: np.ndarray, first: np.ndarray, second: np.ndarray | None = None) -> float:
    """The standard error of an AUC, or of its difference from a second one (DeLong et al. 1988)."""
    variance = 0.0
    for group in (progressing, ~progressing):
        placements = _placements(first, group) - (0 if second is None else _placements(second, group))
        variance += placements.var(ddof=1) / group.sum()
    return np.sqrt(variance)


def bootstrap_se(
    progressing: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    specificity: float,
    samples: int,
    rng: np.random.Generator,
) -> float:
    """The standard error of a difference in partial AUC, resampling each class by itself as pROC does."""
    classes, block = (np.flatnonzero(progressing), np.flatnonzero(~progressing)), 1 + _BLOCK // len(first)
    ranks, differences = [_ranks(first), _ranks(second)], []
    for done in range(0, samples, block):
        drawn = np.hstack([rng.choice(eyes, (min(block, samples - done), len(eyes))) for eyes in classes])
        areas = [_areas(progressing[drawn], rank[drawn], specificity) for rank in ranks]
        differences.append(areas[0] - areas[1])
    return np.concatenate(differences).std(ddof=1)


def two_sided_p(difference: float, se: float) -> float:
    """The normal test of a difference. Scores that rank the eyes alike differ by nothing, and get 1."""
    return 1.0 if abs(difference) < 1e-12 else 2 * ndtr(-abs(difference) / max(se, 1e-100))


def _placements(probability: np.ndarray, group: np.ndarray) -> np.ndarray:
    """For each eye of the group, the share of the others that score lower, with ties as halves."""
    others, own = np.sort(probability[~group]), probability[group]
    return (others.searchsorted(own, "left") + others.searchsorted(own, "right")) / (2 * len(others))


def _ranks(probability: np.ndarray) -> np.ndarray:
    """1 for the highest score, 2 for the next, and so on."""
    return np.unique(-probability, return_inverse=True)[1] + 1


def _rates(progressing: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """True and false positive rates as the threshold falls, for each row of eyes.

    scikit-learn gives one curve a call, which is too slow for thousands of bootstrap samples.
    """
    rows, width = len(ranks), ranks.max() + 1
    cell = (~progressing * rows + np.arange(rows)[:, None]) * width + ranks
    counts = np.bincount(cell.ravel(), minlength=2 * rows * width).reshape(2, rows, width).cumsum(axis=2)
    return counts / counts[..., -1:]


def _areas(progressing: np.ndarray, ranks: np.ndarray, specificity: float) -> np.ndarray:
    hits, false_alarms = _rates(progressing, ranks)
    limit = 1 - specificity
    widths, inside = np.diff(false_alarms), np.diff(np.minimum(false_alarms, limit))
    share = np.divide(inside, widths, out=np.zeros_like(widths), where=widths > 0)
    return np.sum(inside * (hits[:, :-1] + share * np.diff(hits) / 2), axis=1) / limit
