import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from vfmodels.studies.diagnosis import roc


@pytest.fixture
def scores():
    rng = np.random.default_rng(0)
    progressing = np.arange(150) < 50
    first, second = (rng.random((2, 150)) + 0.3 * progressing) / 1.3
    return progressing, first.round(1), (first + second) / 2


@pytest.mark.parametrize("specificity", [0, 0.5, 0.85])
def test_areas_match_scikit_learn(scores, specificity):
    progressing, tied, _ = scores
    width = 1 - specificity
    # It reports McClish's standardised area, which is linear in the raw one.
    standardised = roc_auc_score(progressing, tied, max_fpr=width)
    raw = width**2 / 2 + (2 * standardised - 1) * (width - width**2 / 2)
    assert roc.area(progressing, tied, specificity) == pytest.approx(raw / width)


@pytest.mark.parametrize("least", [0.5, 0.85, 0.9, 0.999])
@pytest.mark.parametrize("which", [1, 2])
def test_no_threshold_beats_the_chosen_one(scores, least, which):
    progressing, probability = scores[0], scores[which]

    def merit(threshold):
        return (probability[progressing] > threshold).mean(), (probability[~progressing] <= threshold).mean()

    best = max(found for found in map(merit, probability) if found[1] >= least)
    assert merit(roc.best_threshold(progressing, probability, least)) == best


def test_a_score_that_cannot_be_specific_enough_flags_nobody():
    assert roc.best_threshold(np.arange(10) < 5, np.full(10, 0.5), 0.85) == 1


def test_the_bootstrap_of_the_whole_area_agrees_with_delong(scores):
    bootstrap = roc.bootstrap_se(*scores, 0, 4000, np.random.default_rng(1))
    assert bootstrap == pytest.approx(roc.delong_se(*scores), rel=4 / np.sqrt(2 * 4000))


def test_the_bootstrap_of_a_partial_area_agrees_with_a_plain_loop(scores):
    progressing, first, second = scores
    rng, differences = np.random.default_rng(2), []
    for _ in range(800):
        eyes = np.r_[rng.integers(50, size=50), rng.integers(50, 150, 100)]
        differences.append(
            roc.area(progressing, first[eyes], 0.85) - roc.area(progressing, second[eyes], 0.85)
        )
    found = roc.bootstrap_se(*scores, 0.85, 800, rng)
    assert found == pytest.approx(np.std(differences), rel=4 / np.sqrt(800))
